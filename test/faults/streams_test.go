package faults

import (
	"fmt"
	"strconv"
	"sync"
	"testing"
	"time"

	"hashkeep/test/internal/testcluster"
	"hashkeep/test/raw"
)

// streamJobs returns the IDs and the values in a reply from one stream, whose entries have one field.
func streamJobs(reply raw.Reply) (ids, jobs []string) {
	for _, source := range reply.Elements {
		for _, entry := range source.Elements[1].Elements {
			ids, jobs = append(ids, entry.Elements[0].Text), append(jobs, entry.Elements[1].Elements[1].Text)
		}
	}
	return ids, jobs
}

// consume acknowledges each job that a blocked consumer gets, up to the job "stop".
func consume(conn *raw.Conn, read []string, got chan<- string) error {
	for {
		reply, err := conn.Receive()
		ids, jobs := streamJobs(reply)
		if err != nil || len(ids) != 1 {
			return fmt.Errorf("reading: %s, %w", reply, err)
		}
		conn.Queue("XACK", "jobs", "g", ids[0])
		_ = conn.Flush() // Receive reports a broken connection.
		if reply, err = conn.Receive(); err != nil || reply.Text != "1" {
			return fmt.Errorf("acknowledging %s: %s, %w", ids[0], reply, err)
		}
		if jobs[0] == "stop" {
			return nil
		}
		got <- jobs[0]
		conn.Queue(read...)
		_ = conn.Flush()
	}
}

func TestAGroupGivesEachEntryOnceThroughTheLeadersKill(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, testcluster.Options{Args: patient, Proxied: true})
	leader := c.Leader()
	survivors := c.Active(leader)
	expect(t, leader.Client(), "OK", "XGROUP", "CREATE", "jobs", "g", "$", "MKSTREAM")
	const jobs, consumers = 200, 4
	reader := blockAt(t, survivors[0], "XREAD", "BLOCK", "0", "STREAMS", "news", "$")
	got := make(chan string, 2*jobs)
	var workers sync.WaitGroup
	defer workers.Wait()
	for i := range consumers {
		read := []string{"XREADGROUP", "GROUP", "g", strconv.Itoa(i), "COUNT", "1", "BLOCK", "0", "STREAMS", "jobs", ">"}
		conn := blockAt(t, survivors[i%2], read...)
		_ = conn.SetDeadline(time.Now().Add(2 * testcluster.Patience))
		workers.Go(func() {
			if err := consume(conn, read, got); err != nil {
				t.Error(err)
			}
		})
	}
	add := func(n *testcluster.Node, key, job string) {
		if err := n.Client().Do(ctx, "XADD", key, "*", "job", job).Err(); err != nil {
			t.Error(err)
		}
	}
	for job := range jobs {
		if job != jobs/2 {
			add(survivors[job%2], "jobs", strconv.Itoa(job))
			continue
		}
		// A follower's XADD is applied, and its reply dies with the leader, as do those of the consumers.
		holdReplies(t, c, leader)
		var adding sync.WaitGroup
		adding.Go(func() { add(survivors[0], "jobs", strconv.Itoa(job)) })
		eventually(t, "the entry", func() error { return answers(leader.Client(), strconv.Itoa(job+1), "XLEN", "jobs") })
		leader.Kill()
		adding.Wait()
	}
	for range consumers {
		add(survivors[0], "jobs", "stop")
	}
	workers.Wait()
	close(got)
	times := map[string]int{}
	for job := range got {
		times[job]++
	}
	entries, err := survivors[1].Client().XRange(ctx, "jobs", "-", "+").Result()
	if err != nil || len(entries) != jobs+consumers {
		t.Fatalf("the stream has %d entries (%v)", len(entries), err)
	}
	for i, entry := range entries[:jobs] {
		if job := strconv.Itoa(i); entry.Values["job"] != job || times[job] != 1 {
			t.Errorf("entry %d is %v, and that job was given out %d times", i, entry, times[job])
		}
	}
	if pending, err := survivors[1].Client().XPending(ctx, "jobs", "g").Result(); err != nil || pending.Count != 0 {
		t.Errorf("still pending: %+v (%v)", pending, err)
	}
	add(survivors[1], "news", "new leader")
	if _, news := streamJobs(blockedReply(t, reader)); len(news) != 1 || news[0] != "new leader" {
		t.Errorf("the reader got %q", news)
	}
}
