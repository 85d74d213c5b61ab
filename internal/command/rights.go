package command

// Rights say what a user's patterns must allow of the keys or channels that a command names.
type Rights byte

// The rights. Those of a command that names neither do not matter, but for the last four.
const (
	ToChange      Rights = iota // read and write each key
	ToRead                      // read each key
	ToWrite                     // write each key
	ToSee                       // either, since it shows only that a key exists, or its size
	ToSet                       // ToWrite, but ToChange with an option that reads: GET, IFEQ or IFNE
	ToDeleteIf                  // ToWrite, but ToChange with a condition
	ToSetBits                   // ToChange, but ToRead if each step of a BITFIELD only reads
	ToMerge                     // read and write the first key, and read the others
	ToStore                     // write the first key, and read the others
	ToCopy                      // read the first key, and write the others
	ToMove                      // read and write the first key, and write the others
	ToPublish                   // the first argument is a channel
	ToSubscribe                 // every argument is a channel
	ToSubscribeBy               // every argument is a pattern of channels
	ToReadAll                   // read every key there is
	ToWriteAll                  // write every key there is
	ToReadIndex                 // read every key that the index in the first argument covers
	ToChangeIndex               // read and write those keys
)
