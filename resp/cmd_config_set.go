package resp

import (
	"log/slog"
	"slices"
	"strconv"
	"strings"

	"hashkeep/internal/batch"
	"hashkeep/internal/journal"
	"hashkeep/internal/keyevent"
	"hashkeep/internal/packing"
)

// cmdConfigSet changes the settings that are replicated. Any other comes from
// a flag or is fixed, and can only be set to the value that it has.
func cmdConfigSet(c *conn, args [][]byte) {
	if len(args)%2 != 0 {
		c.out.Error(errSyntax)
		return
	}
	settings, seen := c.srv.settings(), map[string]bool{}
	var ops []byte
	var changes []string
	for pair := range slices.Chunk(args[2:], 2) {
		name := strings.ToLower(string(pair[0]))
		value, known := settings[name]
		if !known && flagFor[name] == "" {
			c.out.Error("ERR Unknown option or number of arguments for CONFIG SET - '" + clip(pair[0], maxEchoBytes) + "'")
			return
		}
		note, text, problem := noteFor(name, string(pair[1]))
		switch {
		case seen[name]:
			problem = "duplicate parameter"
		case note != "":
			op := batch.Op{Kind: batch.Note, Args: [][]byte{[]byte(note), []byte(text)}}
			ops, changes = op.Append(ops), append(changes, note+"="+text)
		case !known || !is(pair[1], value):
			problem = "can't set immutable config" + adviceFor(name, value)
		}
		if seen[name] = true; problem != "" {
			c.out.Error("ERR CONFIG SET failed (possibly related to argument '" + name + "') - " + problem)
			return
		}
	}
	if ops == nil {
		c.out.OK()
		return
	}
	reply, err := c.srv.node.Write(batch.Request{Client: c.id, Ops: ops})
	c.seenIndex = max(c.seenIndex, reply.Index)
	if err == nil {
		c.srv.cfg.Journal.Tally(journal.Plain, "CONFIG SET "+strings.Join(changes, " "))
	}
	c.answer(c.audit(err, "a client changed settings", slog.String("command", "CONFIG SET "+strings.Join(changes, " "))))
}

// flagFor has the flags that do the work of Redis's settings.
var flagFor = map[string]string{
	"maxmemory": "max-memory", "maxmemory-clients": "max-client-memory", "maxclients": "max-clients",
	"proto-max-bulk-len": "max-request-bytes", "client-query-buffer-limit": "max-request-bytes", "client-output-buffer-limit": "max-reply-bytes",
	"tracking-table-max-keys": "max-tracked-keys", "lua-time-limit": "script-timeout", "busy-reply-threshold": "script-timeout",
	"slowlog-log-slower-than": "slowlog-threshold", "slowlog-max-len": "slowlog-len", "loglevel": "log-level",
	"bind": "listen", "port": "listen", "tls-port": "tls-cert", "cluster-enabled": "cluster-listen", "cluster-node-timeout": "heartbeat-timeout",
	"tls-cert-file": "tls-cert", "tls-key-file": "tls-key", "tls-ca-cert-file": "tls-ca", "protected-mode": "insecure",
	"requirepass": "password-file", "masterauth": "peer-secret-file", "aclfile": "acl-file",
	"dir": "dir", "save": "backup-every", "auto-aof-rewrite-min-size": "snapshot-bytes",
}

// adviceFor says how a setting that is not replicated can be changed, if at all.
func adviceFor(name, value string) string {
	switch flag := flagFor[name]; {
	case flag != "":
		return "; restart each node with --" + flag + " instead"
	case name == "databases": // Redis has this very error
		return ""
	}
	return "; it is always '" + value + "' in Hashkeep"
}

// noteFor returns the cluster's note that keeps a setting, if it is replicated,
// and the text that a value gives that note, or what is wrong with the value.
func noteFor(name, value string) (note, text, problem string) {
	if name == keyevent.Setting {
		events, err := keyevent.Parse(value)
		if err != nil {
			problem = err.Error()
		}
		return name, events.String(), problem
	}
	for _, b := range packing.All {
		if name == b.Name || name == b.OldName {
			n, ok := b.Parse(value)
			if !ok {
				problem = "argument must be between " + strconv.Itoa(b.Min) + " and " + strconv.Itoa(b.Max) + " inclusive"
			}
			return b.Name, strconv.Itoa(n), problem
		}
	}
	return "", "", ""
}
