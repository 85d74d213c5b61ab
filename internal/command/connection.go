package command

// These have two handlers: the connection's, and one for scripts, which have no connection.
var (
	Ping = Spec{Name: "ping", Arity: -1, Flags: Session | Fast, Group: "connection", Syntax: "[message]",
		Summary: "Answers PONG, or the message."}
	Echo = Spec{Name: "echo", Arity: 2, Flags: Session | Fast, Group: "connection", Syntax: "message",
		Summary: "Answers with the message."}
	Select = Spec{Name: "select", Arity: 2, Flags: Session | Fast, Group: "connection", Syntax: "index",
		Summary: "Switches to one of the 16 databases."}
	Time = Spec{Name: "time", Arity: 1, Flags: Session | Fast, Group: "server",
		Summary: "Returns the cluster's time, as seconds and microseconds."}
	Info = Spec{Name: "info", Arity: -1, Flags: Session | Dangerous, Group: "server", Syntax: "[section ...]",
		Summary: "Reports on this node. It needs no quorum."}
	Wait = Spec{Name: "wait", Arity: 3, Flags: Session | Plain | InConnection | InBlocking, Group: "generic", Syntax: "numreplicas timeout",
		Summary: "Waits until so many other nodes have the connection's writes on disk."}
	WaitAOF = Spec{Name: "waitaof", Arity: 4, Flags: Session | Plain | InConnection | InBlocking, Group: "generic", Syntax: "numlocal numreplicas timeout",
		Summary: "Waits until this node, and so many others, have the connection's writes on disk."}
)

// OfConnection has the names of the commands that a connection answers, so that
// a script can tell one that it may not call from one that does not exist. Package
// resp, which lies above the scripts, fills it before main begins.
var OfConnection = map[string]bool{}
