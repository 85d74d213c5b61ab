package command

// PubSub has the subcommands of PUBSUB, which connections and scripts both answer.
var PubSub = []Spec{
	{Name: "pubsub|channels", Arity: -2, Flags: Session, Group: "pubsub", Syntax: "[pattern]",
		Summary: "Lists the channels that have subscribers at any node."},
	{Name: "pubsub|shardchannels", Arity: -2, Flags: Session, Group: "pubsub", Syntax: "[pattern]",
		Summary: "Lists the shard channels that have subscribers at any node."},
	{Name: "pubsub|numsub", Arity: -2, Flags: Session, Group: "pubsub", Syntax: "[channel [channel ...]]",
		Summary: "Counts the subscribers that channels have at all nodes."},
	{Name: "pubsub|shardnumsub", Arity: -2, Flags: Session, Group: "pubsub", Syntax: "[shardchannel [shardchannel ...]]",
		Summary: "Counts the subscribers that shard channels have at all nodes."},
	{Name: "pubsub|numpat", Arity: 2, Flags: Session, Group: "pubsub",
		Summary: "Counts the patterns that have subscribers at any node."},
}
