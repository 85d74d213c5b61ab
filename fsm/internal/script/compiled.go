package script

import (
	"hashkeep/fsm/internal/keyspace"
	"hashkeep/internal/lua"
)

const (
	maxCompiledBytes = 64 << 20
	compiledOverhead = 512
)

// compiled spares the leader compiling a script at each run. It decides
// nothing: the keyspace says which scripts EVALSHA knows.
type compiled struct {
	byName map[keyspace.ScriptName]*lua.Script
	bytes  int
}

func (c *compiled) get(name keyspace.ScriptName, body []byte) (*lua.Script, error) {
	if s := c.byName[name]; s != nil {
		return s, nil
	}
	s, err := lua.Compile(body)
	if err != nil {
		return nil, err
	}
	c.bytes += compiledOverhead + s.Size()
	for victim, old := range c.byName {
		if c.bytes <= maxCompiledBytes {
			break
		}
		c.bytes -= compiledOverhead + old.Size()
		delete(c.byName, victim)
	}
	if c.byName == nil {
		c.byName = map[keyspace.ScriptName]*lua.Script{}
	}
	c.byName[name] = s
	return s, nil
}
