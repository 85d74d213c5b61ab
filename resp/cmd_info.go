package resp

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"syscall"
	"time"

	"hashkeep/internal/command"
)

func infoCommands() []entry {
	return []entry{{run: cmdInfo, Spec: command.Info}}
}

var infoSections = []struct {
	title string
	write func(*report)
	wordy bool // left out by default
}{
	{"Server", (*report).server, false},
	{"Clients", (*report).clients, false},
	{"Memory", (*report).memory, false},
	{"Persistence", (*report).persistence, false},
	{"Stats", (*report).stats, false},
	{"Replication", (*report).replication, false},
	{"Raft", (*report).raft, false},
	{"CPU", (*report).cpu, false},
	{"Commandstats", (*report).commandStats, true},
	{"Errorstats", (*report).errorStats, false},
	{"Cluster", (*report).cluster, false},
	{"Keyspace", (*report).keyspace, false},
}

func cmdInfo(c *conn, args [][]byte) {
	s, out := c.srv, &c.out
	s.node.CatchUp(c.seenIndex) // so that the figures include the connection's own writes
	asked := func(name string) bool {
		return slices.ContainsFunc(args[1:], func(arg []byte) bool { return is(arg, name) })
	}
	all, usual := asked("all") || asked("everything"), len(args) == 1 || asked("default")
	r := report{srv: s, port: c.port, node: s.node.Status(), data: s.store.Stats()}
	for _, section := range infoSections {
		if all || usual && !section.wordy || asked(section.title) {
			if r.Len() > 0 {
				r.WriteString("\r\n")
			}
			r.WriteString("# " + section.title + "\r\n")
			section.write(&r)
		}
	}
	out.Text(r.String())
}

func newRunID() string {
	var id [20]byte
	_, _ = rand.Read(id[:]) // it never fails
	return hex.EncodeToString(id[:])
}

func (r *report) server() {
	_, port := r.srv.listenAddr()
	uptime := r.srv.now()
	r.text("redis_version", redisVersion)
	r.text("hashkeep_version", r.srv.cfg.Version)
	r.text("redis_mode", r.port.mode())
	r.text("os", runtime.GOOS+" "+runtime.GOARCH)
	r.int("arch_bits", strconv.IntSize)
	r.text("go_version", runtime.Version())
	r.int("process_id", int64(os.Getpid()))
	r.text("run_id", r.srv.runID)
	r.text("tcp_port", port)
	r.int("server_time_usec", r.srv.cfg.Clock.Now().UnixMicro())
	r.int("uptime_in_seconds", int64(uptime/time.Second))
	r.int("uptime_in_days", int64(uptime/(24*time.Hour)))
}

func (r *report) clients() {
	tracking, _, _ := r.srv.tracking.Size()
	waiting := 0
	r.srv.each(func(c *conn) { waiting = max(waiting, c.sock.Pending()) })
	r.int("connected_clients", int64(len(r.srv.clients())))
	r.int("maxclients", int64(r.srv.cfg.MaxClients))
	r.int("client_recent_max_output_buffer", int64(waiting))
	blocked, awaited := r.srv.room.Size()
	r.int("blocked_clients", int64(blocked))
	r.int("total_blocking_keys", int64(awaited))
	r.int("total_blocking_keys_on_nokey", int64(r.srv.room.GroupKeys()))
	r.int("tracking_clients", int64(tracking))
	r.subscribers()
}

func (r *report) memory() {
	r.size("used_memory", r.data.UsedMemory)
	if rss, ok := residentBytes(); ok {
		r.size("used_memory_rss", rss)
	}
	r.size("used_memory_peak", r.data.PeakMemory)
	r.text("used_memory_peak_perc", fmt.Sprintf("%.2f%%", 100*float64(r.data.UsedMemory)/float64(max(r.data.PeakMemory, 1))))
	r.int("mem_clients_normal", r.srv.memory.Replies.Load()+r.srv.memory.Building.Load()+r.srv.memory.Requests.Load()+r.srv.hub.Held())
	r.int("used_memory_scripts", int64(r.data.ScriptBytes))
	r.int("number_of_cached_scripts", int64(r.data.Scripts))
	r.size("maxmemory", r.srv.budgets.MaxMemory())
	r.text("maxmemory_policy", "noeviction")
}

// residentBytes is known on Linux only.
func residentBytes() (uint64, bool) {
	statm, err := os.ReadFile("/proc/self/statm")
	var size, resident uint64
	if err == nil {
		_, err = fmt.Sscan(string(statm), &size, &resident)
	}
	return resident * uint64(os.Getpagesize()), err == nil
}

// persistence presents snapshots as Redis's RDB files and the log as its AOF.
func (r *report) persistence() {
	status := "ok"
	if r.node.DiskError != "" {
		status = "err"
	}
	r.flag("loading", r.node.Loading)
	r.flag("rdb_bgsave_in_progress", r.node.Snapshotting)
	r.int("rdb_last_save_time", r.node.LastSnapshot)
	r.flag("aof_enabled", true)
	r.text("aof_last_write_status", status)
	r.int("aof_current_size", r.node.LogBytes)
	r.history()
}

func (r *report) stats() {
	_, keys, pairs := r.srv.tracking.Size()
	r.counters("total_connections_received", "total_commands_processed")
	r.uint("instantaneous_ops_per_sec", r.srv.stats.Rate())
	r.counters("rejected_connections", "expired_subkeys", "expired_keys")
	r.int("evicted_keys", 0)
	r.counters("evicted_clients", "keyspace_hits", "keyspace_misses")
	r.subscriptions()
	r.int("tracking_total_keys", int64(keys))
	r.int("tracking_total_items", int64(pairs))
	r.counters("total_error_replies", "acl_access_denied_auth", "acl_access_denied_cmd", "acl_access_denied_key", "acl_access_denied_channel")
	if queue := r.srv.cfg.LogQueue; queue != nil {
		r.uint("log_lines_dropped", queue.Dropped())
	}
}

// replication says master on every node, since every node takes writes.
func (r *report) replication() {
	r.text("role", "master")
	r.int("connected_slaves", 0)
}

func (r *report) raft() {
	n := r.node
	r.text("raft_id", n.ID)
	r.text("raft_role", n.Role)
	r.text("raft_leader", n.Leader)
	r.uint("raft_term", n.Term)
	r.uint("raft_commit_index", n.CommitIndex)
	r.uint("raft_applied_index", n.AppliedIndex)
	r.uint("raft_snapshot_index", n.SnapshotIndex)
	r.int("raft_voters", int64(n.Voters))
	r.text("raft_peer_addr", n.PeerAddr)
	r.text("raft_cluster_id", n.ClusterID)
	r.text("raft_log_store", n.LogStore)
	r.int("raft_log_bytes", n.LogBytes)
	r.flag("raft_catching_up", n.CatchingUp)
	r.uint("raft_level", n.Level)
	r.uint("raft_supported_level", n.SupportedLevel)
	if n.DiskError != "" {
		r.text("raft_disk_error", n.DiskError)
	}
	if n.Stall != "" {
		r.text("raft_stall", n.Stall)
	}
}

func (r *report) cpu() {
	var usage syscall.Rusage
	if syscall.Getrusage(syscall.RUSAGE_SELF, &usage) == nil {
		r.text("used_cpu_sys", fmt.Sprintf("%d.%06d", usage.Stime.Sec, usage.Stime.Usec))
		r.text("used_cpu_user", fmt.Sprintf("%d.%06d", usage.Utime.Sec, usage.Utime.Usec))
	}
}

func (r *report) commandStats() {
	for _, e := range r.srv.table.all {
		if t := r.counted().commands[e.cmd.ID]; t.Calls+t.Rejected > 0 {
			usec := t.Spent.Microseconds()
			r.text("cmdstat_"+e.Name, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
				t.Calls, usec, float64(usec)/float64(max(t.Calls, 1)), t.Rejected, t.Failed))
		}
	}
}

func (r *report) errorStats() {
	counts := r.counted().errors
	for _, code := range slices.Sorted(maps.Keys(counts)) {
		r.text("errorstat_"+code, fmt.Sprintf("count=%d", counts[code]))
	}
}

func (r *report) cluster() { r.flag("cluster_enabled", r.port != nil) }

func (r *report) keyspace() {
	for i, db := range r.data.DBs {
		if db.Keys > 0 {
			// Redis's avg_ttl is 0 until it has sampled one. Tools need the field.
			r.text("db"+strconv.Itoa(i), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=0", db.Keys, db.Expires))
		}
	}
}
