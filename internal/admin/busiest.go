package admin

// Busiest is what a sample of one node's commands has shown. Each count is an
// estimate, unless OneIn is 1.
type Busiest struct {
	Node     string       `json:"node"`
	Seconds  float64      `json:"seconds"`
	OneIn    uint64       `json:"one_in"` // of so many commands, one is in the sample
	Commands uint64       `json:"commands"`
	Keys     []BusyKey    `json:"keys"`
	Clients  []BusyClient `json:"clients"`
}

// Load counts commands, and those among them that may write.
type Load struct {
	Commands uint64 `json:"commands"`
	Writes   uint64 `json:"writes"`
}

// BusyKey is a key and the commands that named it.
type BusyKey struct {
	DB  byte   `json:"db"`
	Key string `json:"key"` // as MONITOR shows it between its quotes; a long one is cut
	Load
}

// Client describes a connection.
type Client struct {
	ID   uint64 `json:"id"`
	Addr string `json:"addr"`
	Name string `json:"name"`
	User string `json:"user"`
}

// BusyClient is a connection and its commands.
type BusyClient struct {
	Client
	Load
}
