package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/urfave/cli/v3"

	"hashkeep/cluster"
	"hashkeep/cmd/hashkeep/internal/collector"
	"hashkeep/cmd/hashkeep/internal/config"
	"hashkeep/cmd/hashkeep/internal/logqueue"
	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/fsm"
	"hashkeep/internal/journal"
	"hashkeep/internal/limits"
	"hashkeep/internal/web"
	"hashkeep/resp"
)

// drainMargin is how long, beyond the request timeout, a stopping node waits
// for its clients to take their last replies.
const drainMargin = 3 * time.Second

var _ resp.PatientNode = (*cluster.Node)(nil)

func serveCommand() *cli.Command {
	var cfg config.Serve
	return &cli.Command{
		Name:  "serve",
		Usage: "run a node",
		Description: `The same command line serves for the first start and for every restart.

One durable node on 127.0.0.1:6379:
   hashkeep serve

One of three founding members:
   hashkeep serve --id n1 --listen 127.0.0.1:6379 \
      --peers n1=127.0.0.1:7379,n2=127.0.0.1:7380,n3=127.0.0.1:7381

A new member of a running cluster:
   hashkeep serve --id n4 --listen 127.0.0.1:6382 --join 127.0.0.1:6379`,
		Flags: cfg.Flags(),
		Action: func(ctx context.Context, cmd *cli.Command) error {
			if err := option.Arguments(cmd, 0, 0); err != nil {
				return err
			}
			if err := cfg.Resolve(); err != nil {
				return err
			}
			output := detachOutput(&cfg)
			cmd.Root().ErrWriter = output // for main's last line
			defer output.Flush(flushPatience)
			return serve(ctx, &cfg, output)
		},
	}
}

// serve runs a node until ctx ends or the node fails.
func serve(ctx context.Context, cfg *config.Serve, output *logqueue.Queue) error {
	log := slog.Default()
	events := new(journal.Journal)
	events.Note(journal.Plain, "This node started")
	credentials := newReloader(cfg, log, events)
	self := &process{events: events, credentials: credentials}
	if err := cfg.FitOpenFiles(log); err != nil {
		return err
	}
	ports, err := cfg.Bind()
	if err != nil {
		return err
	}
	defer ports.Close()
	option.LogWarnings(ctx, log)
	cfg.WarnOfLoopback(ports, log)
	cfg.WarnOfMemory(log)

	join, err := resolveJoin(ctx, cfg, log)
	if err != nil {
		return err
	}
	relaxTimers()
	store, metrics := fsm.New(), prometheus.NewRegistry()
	metrics.MustRegister(droppedLinesMetric(output), credentials.success, credentials.expiry)
	gauge := collector.Limit(limits.Memory(cfg.MemoryLimit), func() uint64 { return store.Stats().UsedMemory })
	nodeCfg := clusterConfig(cfg, ports, join, log, metrics)
	nodeCfg.MemoryFull, nodeCfg.Process, nodeCfg.Journal = gauge.Full, self.describe, events
	node, err := cluster.Open(nodeCfg, store)
	if err != nil {
		return err
	}
	go collector.Run(ctx, node, gauge)

	defer scheduleBackups(ctx, cfg, node, store, metrics, self)()

	broken := make(chan error, 4)
	clientCfg := respConfig(cfg, log, metrics)
	clientCfg.LogQueue, clientCfg.Clock, clientCfg.Journal, clientCfg.LastBackup = output, node, events, &self.streamed
	clientCfg.TLS = credentials.tls()
	clients := resp.NewServer(clientCfg, node, store)
	go credentials.run(ctx, node, clients)

	servers := []*resp.Server{clients}
	if ports.Sentinel != nil {
		sentinel := clients.Sentinel(resp.SentinelConfig{Name: cfg.Sentinel.Name, Guide: node, RequestTimeout: cfg.RequestTimeout})
		servers = append(servers, sentinel)
		go func() { broken <- fmt.Errorf("the Sentinel port failed: %w", sentinel.Serve(ports.Sentinel)) }()
	}
	redirect := func() {}
	if ports.Cluster != nil {
		port := clients.ClusterPort(resp.ClusterPortConfig{Addr: ports.ClusterAddr, Guide: node, RequestTimeout: cfg.RequestTimeout})
		redirect = port.Retire
		go func() { broken <- fmt.Errorf("the cluster port failed: %w", port.Serve(ports.Cluster)) }()
	}
	go func() { broken <- fmt.Errorf("the client port failed: %w", clients.Serve(ports.Client)) }()

	started := []any{"id", cfg.ID, "version", buildVersion(), "dir", cfg.Dir, "listen", ports.Client.Addr().String(), "peer", ports.Advertise,
		"memory", cfg.MemoryLimit.Rounded()}
	if ports.HTTP != nil {
		pages := web.NewServer(web.Config{
			Node: node, Data: func() web.Data { return webData(store.Stats()) }, Commands: clients.Commands,
			Replies: clients.Replies, MaxMemory: node.MaxMemory, MemoryLimit: uint64(cfg.MemoryLimit), Dir: cfg.Dir, Journal: events,
			Metrics: metrics, Pprof: cfg.Pprof, Logger: log,
		})
		defer pages.Close()
		go func() {
			if err := pages.Serve(web.Limit(ports.HTTP, cfg.Conns.HTTP)); !errors.Is(err, http.ErrServerClosed) {
				broken <- fmt.Errorf("the HTTP port failed: %w", err)
			}
		}()
		started = append(started, "http", ports.HTTP.Addr().String())
	}
	if ports.Sentinel != nil {
		started = append(started, "sentinel", ports.Sentinel.Addr().String())
	}
	if ports.Cluster != nil {
		started = append(started, "cluster", ports.Cluster.Addr().String())
	}
	log.Info("serving", started...)

	select {
	case <-ctx.Done():
		log.Info("stopping")
		node.Retire()
		redirect()
	case err = <-broken:
		node.Retire()
	case err = <-node.Failed():
	}
	if errors.Is(err, cluster.ErrRemoved) {
		log.Warn(err.Error())
		err = nil
	}

	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), cfg.RequestTimeout+drainMargin)
	defer cancel()
	var draining sync.WaitGroup
	for _, server := range servers {
		draining.Go(func() {
			if late := server.Shutdown(drain); late != nil {
				log.Warn("closed connections that had replies waiting", "error", late)
			}
		})
	}
	draining.Wait()
	if closeErr := node.Close(); err == nil {
		err = closeErr
	}
	return err
}

func clusterConfig(cfg *config.Serve, ports *config.Ports, join string, log *slog.Logger, metrics prometheus.Registerer) cluster.Config {
	return cluster.Config{
		ID:               cfg.ID,
		Dir:              cfg.Dir,
		Listener:         ports.Peer,
		Advertise:        ports.Advertise,
		Peers:            cfg.Peers,
		Join:             join,
		NonVoter:         cfg.NonVoter,
		PeerSecret:       cfg.PeerSecret,
		OtherPeerSecrets: cfg.OtherPeerSecrets,
		LogStore:         cfg.LogStore,
		HeartbeatTimeout: cfg.HeartbeatTimeout,
		RequestTimeout:   cfg.RequestTimeout,
		LeaderMoveAfter:  cfg.LeaderMoveAfter,
		ScriptTimeout:    cfg.ScriptTimeout,
		ScriptMemory:     int(cfg.ScriptMemory),
		SnapshotBytes:    int64(cfg.SnapshotBytes),
		SnapshotEntries:  uint64(cfg.SnapshotEntries),
		History:          cfg.History.Keep,
		HistoryBytes:     int64(cfg.History.Bytes),
		HistoryDir:       cfg.History.Dir,
		MaxMemory:        uint64(cfg.MaxMemory),
		NoMaxMemory:      cfg.NoMaxMemory,
		MemoryLimit:      uint64(cfg.MemoryLimit),
		MaxPeerConns:     cfg.Conns.Peer,
		MaxLevel:         uint64(cfg.MaxLevel),
		Version:          buildVersion(),
		ClientAddr:       ports.ClientAddr,
		SentinelAddr:     ports.SentinelAddr,
		ClusterAddr:      ports.ClusterAddr,
		SentinelName:     cfg.Sentinel.Name,
		Logger:           log,
		Metrics:          metrics,
	}
}

func respConfig(cfg *config.Serve, log *slog.Logger, metrics prometheus.Registerer) resp.Config {
	return resp.Config{
		Users:            cfg.Credentials.Users,
		LocalReads:       cfg.Reads == "local",
		MaxRequestBytes:  int(cfg.MaxRequestBytes),
		MaxRequestArgs:   cfg.MaxRequestArgs,
		MaxInlineBytes:   int(cfg.MaxInlineBytes),
		MaxReplyBytes:    int(cfg.MaxReplyBytes),
		MaxClientMemory:  int(cfg.MaxClientMemory),
		MaxClients:       cfg.MaxClients,
		MaxRefusals:      cfg.Conns.Refused,
		AuthTimeout:      cmp.Or(cfg.AuthTimeout, -1),
		MaxTrackedKeys:   cfg.MaxTrackedKeys,
		SlowlogThreshold: cfg.SlowlogThreshold,
		SlowlogLen:       cfg.SlowlogLen,
		MaxMemory:        uint64(cfg.MaxMemory),
		Version:          buildVersion(),
		Logger:           log,
		Metrics:          metrics,
	}
}

func webData(stats fsm.Stats) web.Data {
	data := web.Data{
		UsedMemory: stats.UsedMemory, MaxMemory: stats.MaxMemory, ExpiredKeys: stats.ExpiredKeys, ExpiredFields: stats.ExpiredFields,
		Hits: stats.Hits, Misses: stats.Misses, Writes: stats.Writes,
	}
	for i, db := range stats.DBs {
		data.DBs[i].Keys, data.DBs[i].Expires = db.Keys, db.Expires
	}
	return data
}
