package resp

// encodingSettings are the fixed bounds that OBJECT ENCODING goes by, under Redis's
// new and old names. They are Redis's defaults, and cannot be changed.
var encodingSettings = map[string]string{
	"hash-max-listpack-entries": "512", "hash-max-ziplist-entries": "512",
	"hash-max-listpack-value": "64", "hash-max-ziplist-value": "64",
	"list-compress-depth":    "0",
	"set-max-intset-entries": "512", "set-max-listpack-entries": "128", "set-max-listpack-value": "64",
}
