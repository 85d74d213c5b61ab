package lua

import (
	"cmp"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"hashkeep/internal/lua/cjson"
	"hashkeep/internal/lua/cmsgpack"
	"hashkeep/internal/lua/stdlib"
	"hashkeep/internal/lua/vm"
)

// A Host runs a script's commands. Its methods are called one at a time and
// only during Run, but not always on Run's goroutine.
type Host interface {
	// Call runs one command and appends its one reply to dst, in RESP3 or
	// RESP2. There is at least one argument. They are valid only during the call.
	Call(dst []byte, args [][]byte, resp3 bool) []byte
	// Allowed answers redis.acl_check_cmd: whether there is such a command, and
	// whether the client may run it.
	Allowed(args [][]byte) (known, allowed bool)
}

// Budget is what one run may use. A zero field has its default.
type Budget struct {
	Time   time.Duration // the host's time included
	Memory int           // bytes that the script holds at once
	Reply  int           // bytes of its reply; by default, Memory
}

// The default budget.
const (
	DefaultTime   = 5 * time.Second
	DefaultMemory = 64 << 20
)

// LogLevel is the level of redis.log.
type LogLevel int

// Redis's levels.
const (
	LogDebug LogLevel = iota
	LogVerbose
	LogNotice
	LogWarning
)

// Call is one run of a script.
type Call struct {
	Keys, Args [][]byte
	RESP3      bool   // the client's protocol
	Seed       uint32 // for math.random
	Budget     Budget
	Host       Host
	// ReplyRoom, if not nil, may lower Budget.Reply once the script has returned.
	ReplyRoom func() int
	// Kill, if not nil, stops the run once any goroutine sets it.
	Kill *atomic.Bool
	// Log, if not nil, takes the messages of redis.log. They are the user's
	// bytes, at most 1 KiB each and 1,000 in a run.
	Log func(level LogLevel, message string)
}

// Outcome is how a run ended.
type Outcome int

const (
	// Returned means that the script ran to its end. Its reply may be an error.
	Returned Outcome = iota
	// Failed means that it raised an error. Its writes until then stand.
	Failed
	// Stopped means that it passed its budget or was killed. Its writes must be dropped.
	Stopped
)

// An engine is a machine with the libraries. They are read-only, and what else
// a script can change is reset before each run.
type engine struct {
	machine *vm.Machine
	random  stdlib.Random
	json    cjson.Settings

	call    Call
	resp3   bool // what redis.setresp chose
	logged  int
	command command
}

var engines = sync.Pool{New: func() any { return newEngine() }}

var keysName, argsName = vm.Constant("KEYS"), vm.Constant("ARGV")

func newEngine() *engine {
	e := &engine{}
	e.machine = vm.NewMachine(func(t *vm.Thread) {
		stdlib.Install(t, &e.random)
		t.Publish("cjson", cjson.New(t, &e.json))
		t.Publish("cmsgpack", cmsgpack.New(t))
		t.Publish("redis", e.redisTable(t))
		globals := t.Machine().Globals
		globals.Set(t, keysName, vm.Bool(false))
		globals.Set(t, argsName, vm.Bool(false))
		vm.Library{"pcall": protectedCall}.Fill(t, globals)
		globals.SetMetatable(t, vm.Library{"__index": missingGlobal}.Table(t).Freeze())
		globals.Freeze()
	})
	return e
}

func missingGlobal(t *vm.Thread) int {
	name, ok := t.Arg(2).Text()
	if !ok {
		t.Errorf("Second argument to luaProtectedTableError must be a string or number")
	}
	t.Errorf("Script attempted to access nonexistent global variable '%.1000s'", name)
	return 0
}

// Run runs the script, and appends exactly one reply to dst.
func (s *Script) Run(dst []byte, call Call) (reply []byte, outcome Outcome) {
	call.Budget.Time = cmp.Or(call.Budget.Time, DefaultTime)
	call.Budget.Memory = cmp.Or(call.Budget.Memory, DefaultMemory)
	call.Budget.Reply = cmp.Or(call.Budget.Reply, call.Budget.Memory)
	// A bug here must cost one script, and not the node. Its engine is dropped.
	defer func() {
		if bug := recover(); bug != nil {
			if call.Log != nil {
				call.Log(LogWarning, fmt.Sprintf("script %s: %v\n%s", s.sha, bug, debug.Stack()))
			}
			reply, outcome = appendError(dst, fmt.Sprintf("ERR Script stopped by an internal error: %v", bug)), Stopped
		}
	}()
	e := engines.Get().(*engine)
	reply, outcome = e.run(s, dst, call)
	engines.Put(e)
	return reply, outcome
}

func (e *engine) run(s *Script, dst []byte, call Call) ([]byte, Outcome) {
	e.call, e.resp3, e.logged = call, false, 0
	e.random.Seed(call.Seed)
	e.json.Reset()
	w, outcome := replyWriter{engine: e, out: dst, start: len(dst)}, Returned
	var main *vm.Thread
	stop, where := e.machine.Run(vm.Budget{Time: call.Budget.Time, Memory: call.Budget.Memory, Kill: call.Kill}, func(t *vm.Thread) {
		main, w.t = t, t
		t.Check()
		e.bind(t, keysName, call.Keys)
		e.bind(t, argsName, call.Args)
		var result vm.Value
		switch err := t.Try(0, func() { result = t.Apply(t.NewFunction(s.chunk)) }); {
		case err == nil:
			if call.ReplyRoom != nil {
				call.Budget.Reply = min(call.Budget.Reply, call.ReplyRoom())
				e.call.Budget = call.Budget
			}
			w.value(result, 0)
		case err.Overflow:
			w.out, outcome = appendError(dst, s.locate(overflowText, err.Where)), Stopped
		default:
			w.out, outcome = appendError(dst, s.locate(errorText(t, err.Value), err.Where)), Failed
		}
	})
	e.machine.Globals.Replace(main, keysName, vm.Bool(false))
	e.machine.Globals.Replace(main, argsName, vm.Bool(false))
	e.call = Call{}
	e.command.trim()
	if stop != 0 {
		return appendError(dst, s.locate(stopText(stop, call.Budget), where)), Stopped
	}
	return w.out, outcome
}

func (e *engine) bind(t *vm.Thread, name vm.Value, values [][]byte) {
	table := t.NewTable(len(values), 0)
	e.machine.Globals.Replace(t, name, table.Value())
	for i, value := range values {
		table.SetAt(t, i+1, t.NewBytes(value))
	}
}
