package resp

import (
	"maps"
	"net"
	"slices"
	"strconv"

	"hashkeep/internal/batch"
	"hashkeep/internal/command"
	"hashkeep/internal/glob"
	"hashkeep/internal/keyevent"
	"hashkeep/internal/packing"
)

func configCommands() []entry {
	const group = "server"
	return []entry{
		{Spec: command.Spec{Name: "config", Arity: -2, Group: group, Summary: "Shows and changes settings."}},
		{run: cmdConfigGet, Spec: command.Spec{
			Name: "config|get", Arity: -3, Flags: sessionFlags | command.Admin, Group: group, Syntax: "pattern [pattern ...]",
			Summary: "Returns the settings that have a counterpart in Redis, under Redis's names."}},
		{run: onServer(cmdConfigResetStat), Spec: command.Spec{
			Name: "config|resetstat", Arity: 2, Flags: sessionFlags | command.Admin, Group: group,
			Summary: "Sets this node's counters in INFO back to 0. Metrics and LATENCY HISTOGRAM go on counting."}},
		{run: cmdConfigSet, secret: true, Spec: command.Spec{
			Name: "config|set", Arity: -4, Level: 2, Flags: command.Admin, Group: group, Syntax: "parameter value [parameter value ...]",
			Summary: "Sets notify-keyspace-events, or the bounds of packed collections, for the whole cluster."}},
	}
}

// listenAddr returns the address of the first listener.
func (s *Server) listenAddr() (host, port string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	host, port, err := net.SplitHostPort(s.addr)
	if err != nil {
		return "", "0"
	}
	return host, port
}

// settings leaves out the password altogether.
func (s *Server) settings() map[string]string {
	cfg := &s.cfg
	host, port := s.listenAddr()
	tlsPort := "0"
	if cfg.TLS != nil {
		port, tlsPort = tlsPort, port
	}
	threshold := cfg.SlowlogThreshold.Microseconds()
	if cfg.SlowlogThreshold < 0 {
		threshold = -1
	}
	settings := map[string]string{
		"appendfsync":               "always",
		"appendonly":                "yes",
		"bind":                      host,
		"cluster-enabled":           "no",
		"databases":                 strconv.Itoa(batch.Databases),
		"latency-monitor-threshold": "0",
		"list-compress-depth":       "0",
		"maxclients":                strconv.Itoa(cfg.MaxClients),
		"maxmemory":                 strconv.FormatUint(s.budgets.MaxMemory(), 10),
		"maxmemory-policy":          "noeviction",
		keyevent.Setting:            s.store.Note(keyevent.Setting),
		"port":                      port,
		"proto-max-bulk-len":        strconv.Itoa(cfg.MaxRequestBytes),
		"replica-read-only":         "no",
		"save":                      "",
		"slave-read-only":           "no",
		"slowlog-log-slower-than":   strconv.FormatInt(threshold, 10),
		"slowlog-max-len":           strconv.Itoa(cfg.SlowlogLen),
		"timeout":                   "0",
		"tls-port":                  tlsPort,
		"tracking-table-max-keys":   strconv.Itoa(cfg.MaxTrackedKeys),
	}
	for _, b := range packing.All {
		n, _ := b.Parse(s.store.Note(b.Name))
		settings[b.Name], settings[b.OldName] = strconv.Itoa(n), strconv.Itoa(n)
	}
	return settings
}

func cmdConfigGet(c *conn, args [][]byte) {
	s, out := c.srv, &c.out
	settings, found := s.settings(), map[string]bool{}
	replicated := false
	for _, pattern := range args[2:] {
		for name := range settings {
			if glob.MatchFold(pattern, []byte(name)) {
				note, _, _ := noteFor(name, "")
				found[name], replicated = true, replicated || note != ""
			}
		}
	}
	// Replicated settings are brought up to date if that can be done.
	if replicated && s.hearsOfWrites() && s.node.Sync() == nil {
		settings = s.settings()
	}
	if c.port != nil {
		settings["cluster-enabled"] = "yes"
	}
	out.Map(len(found))
	for _, name := range slices.Sorted(maps.Keys(found)) {
		out.String(name, settings[name])
	}
}
