package acl

import (
	"bytes"
	"slices"
	"strings"

	"hashkeep/internal/command"
)

// access is what a pattern allows of a key, or what a command needs of it. A
// command that needs neither bit shows only that a key exists, or its size, and
// any pattern that matches will do.
type access byte

const (
	reads access = 1 << iota
	writes
)

// keyNeeds is for a command's first key, and for the others.
type keyNeeds struct{ first, others access }

// unusualNeeds has the commands that need less than needsOf would assume.
var unusualNeeds = func() map[string]keyNeeds {
	all := map[string]keyNeeds{}
	for needs, names := range map[keyNeeds]string{
		{0, 0}: `exists hexists hlen hstrlen llen memory|usage object|encoding object|freq object|idletime object|refcount
			scard sismember strlen touch type watch zcard`,
		{writes, writes}: `append del expire expireat hdel hexpire hexpireat hmset hpersist hpexpire hpexpireat hset hsetex hsetnx
			linsert lpush lpushx lrem lset ltrim mset msetnx persist pexpire pexpireat psetex rpush rpushx sadd set setex setnx
			setrange srem unlink zadd zrem zremrangebylex zremrangebyrank zremrangebyscore`,
		{writes, reads}:          `sdiffstore sinterstore sunionstore zdiffstore zinterstore zrangestore zunionstore`,
		{reads, writes}:          `copy`,
		{reads | writes, writes}: `blmove brpoplpush lmove rename renamenx rpoplpush smove`,
	} {
		for name := range strings.FieldsSeq(names) {
			all[name] = needs
		}
	}
	return all
}()

func needsOf(spec *command.Spec, args [][]byte) keyNeeds {
	needs, unusual := unusualNeeds[spec.Name]
	switch {
	case spec.Name == "set" && slices.ContainsFunc(args[3:], isGet):
	case unusual:
		return needs
	case spec.Flags&command.ReadOnly != 0:
		return keyNeeds{reads, reads}
	}
	return keyNeeds{reads | writes, reads | writes}
}

// isGet ends the word at a zero byte, as the options of commands do.
func isGet(arg []byte) bool {
	word, _, _ := bytes.Cut(arg, []byte{0})
	return bytes.EqualFold(word, []byte("get"))
}

// needsOfAllKeys is for the commands that name no key and reach the content of every one.
func needsOfAllKeys(spec *command.Spec) access {
	switch spec.Name {
	case "hashkeep.backup|start", "hashkeep.backup|read":
		return reads
	case "hashkeep.restore":
		return writes
	}
	return 0
}

// channelsOf returns the channels that a command names, and whether they are patterns.
func channelsOf(spec *command.Spec, args [][]byte) (channels [][]byte, patterns bool) {
	switch spec.Name {
	case "publish", "spublish":
		return args[1:2], false
	case "subscribe", "ssubscribe":
		return args[1:], false
	case "psubscribe":
		return args[1:], true
	}
	return nil, false
}
