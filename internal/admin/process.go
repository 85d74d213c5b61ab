package admin

// Process is what a node's program knows beyond its part in the cluster, and tells the other members.
type Process struct {
	// Settings are those that all members should share, by their flags, and Users. A
	// setting is compared only among the members that tell it.
	Settings map[string]Setting
	Warnings []string
	// LastBackup is when the newest backup that was taken from it began, in Unix seconds; 0 if it knows of none.
	LastBackup int64
}

// Users names the setting that stands for all users with their rules and passwords. Its value is never shown.
const Users = "users"

// Setting is the value of a flag.
type Setting struct {
	Value string `json:"value"`
	// Derived says that the value follows from the node's memory, so that it may differ by a little.
	Derived bool `json:"derived,omitempty"`
}
