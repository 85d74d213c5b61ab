package apps

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/ThreeDotsLabs/watermill"
	"github.com/ThreeDotsLabs/watermill-redisstream/pkg/redisstream"
	"github.com/ThreeDotsLabs/watermill/message"
	"github.com/centrifugal/centrifuge"

	tc "hashkeep/test/internal/testcluster"
)

const watermillTopic = "watermill-jobs"

// watermillSender has no delayed jobs, so it sends all at once.
func watermillSender(t *testing.T, addr string) client {
	plain := goRedis(t, addr)
	publisher, err := redisstream.NewPublisher(redisstream.PublisherConfig{Client: plain}, nil)
	must(t, err)
	return func(_, job string) (string, error) {
		// A sender would outrun the workers by far, so it waits while they are behind.
		for {
			groups, _ := plain.XInfoGroups(t.Context(), watermillTopic).Result() // Publish meets any lasting error.
			if len(groups) == 0 || groups[0].Lag < 20 {
				return "true", publisher.Publish(watermillTopic, message.NewMessage(watermill.NewUUID(), []byte(job)))
			}
			time.Sleep(20 * time.Millisecond)
		}
	}
}

func watermillWorker(r *run, journal string, id int) {
	subscriber, err := redisstream.NewSubscriber(redisstream.SubscriberConfig{
		Client: goRedis(r.T, r.addr), ConsumerGroup: "workers", Consumer: strconv.Itoa(id), MaxIdleTime: lease,
		// The library would only log an error, and try again.
		ShouldStopOnReadErrors: func(error) bool { return true },
	}, nil)
	must(r.T, err)
	jobs, err := subscriber.Subscribe(r.Context(), watermillTopic)
	must(r.T, err)
	file, err := os.OpenFile(journal, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	must(r.T, err)
	go func() {
		defer func() { _ = file.Close() }()
		for job := range jobs {
			_, _ = fmt.Fprintf(file, "%s\n", job.Payload) // A failure shows as a missing job.
			job.Ack()
		}
	}()
	r.Cleanup(func() { _ = subscriber.Close() })
}

// centrifugeEar notes the offset of each publication that a broker hears.
type centrifugeEar struct {
	centrifuge.BrokerEventHandler // nobody joins or leaves
	mu                            sync.Mutex
	offsets                       []uint64
}

func (e *centrifugeEar) HandlePublication(_ string, _ *centrifuge.Publication, at centrifuge.StreamPosition, _ bool, _ *centrifuge.Publication) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.offsets = append(e.offsets, at.Offset)
	return nil
}

// matches requires that what was heard is the history, in its order.
func (e *centrifugeEar) matches(history []*centrifuge.Publication) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !slices.EqualFunc(e.offsets, history, func(offset uint64, p *centrifuge.Publication) bool { return offset == p.Offset }) {
		return fmt.Errorf("the history has %d publications, and the subscriber heard %v", len(history), e.offsets)
	}
	return nil
}

// centrifugeBroker is a counter, since a channel numbers its publications. "zero"
// subscribes, and "get" holds what that heard against the channel's history.
func centrifugeBroker(t *testing.T, addr string) client {
	node, err := centrifuge.New(centrifuge.Config{})
	must(t, err)
	shard, err := centrifuge.NewRedisShard(node, centrifuge.RedisShardConfig{Address: addr, ConnectTimeout: tc.Patience, IOTimeout: tc.Patience})
	must(t, err)
	t.Cleanup(shard.Close)
	broker, err := centrifuge.NewRedisBroker(node, centrifuge.RedisBrokerConfig{Shards: []*centrifuge.RedisShard{shard}})
	must(t, err)
	t.Cleanup(func() { _ = broker.Close(context.Background()) })
	ear := &centrifugeEar{}
	must(t, broker.RegisterBrokerEventHandler(ear))
	return func(verb, channel string) (string, error) {
		switch verb {
		case "zero":
			return "true", broker.Subscribe(channel)
		case "incr":
			at, _, err := broker.Publish(channel, []byte("{}"), centrifuge.PublishOptions{HistorySize: 1 << 20, HistoryTTL: lease})
			return strconv.FormatUint(at.Offset, 10), err
		}
		history, _, err := broker.History(channel, centrifuge.HistoryOptions{Filter: centrifuge.HistoryFilter{Limit: centrifuge.NoLimit}})
		if err != nil {
			return "", err
		}
		tc.Eventually(t, tc.Patience, "every publication heard", func() error { return ear.matches(history) })
		return strconv.Itoa(len(history)), nil
	}
}
