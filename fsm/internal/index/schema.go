package index

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The limits of definitions. With those of a hash, they bound what one change costs.
const (
	MaxIndexes  = 128
	maxFields   = 128
	maxPrefixes = 32
	maxName     = 256 // of an index, a prefix or a field
)

// Schema is the definition of an index. It never changes.
type Schema struct {
	Name     []byte
	Prefixes [][]byte // at least one, which may be empty
	Fields   []Field
}

// Field is a field of the hashes that an index reads.
type Field struct {
	Source []byte // its name in a hash
	Name   []byte // its name in a query

	Numeric       bool // or else it holds tags
	Separator     byte
	CaseSensitive bool
	Sortable      bool
	Unnormalized  bool // it is sorted with its case
}

// Type returns the word for f's type.
func (f *Field) Type() string {
	if f.Numeric {
		return "NUMERIC"
	}
	return "TAG"
}

// Flags returns the words for f's options that take no value.
func (f *Field) Flags() (words []string) {
	for i, set := range [...]bool{f.CaseSensitive, f.Sortable, f.Unnormalized} {
		if set {
			words = append(words, [...]string{"CASESENSITIVE", "SORTABLE", "UNF"}[i])
		}
	}
	return words
}

// Field returns the number of the field that queries know by a name, or -1.
func (s *Schema) Field(name []byte) int {
	for i := range s.Fields {
		if string(s.Fields[i].Name) == string(name) {
			return i
		}
	}
	return -1
}

func (s *Schema) covers(key []byte) bool {
	for _, prefix := range s.Prefixes {
		if bytes.HasPrefix(key, prefix) {
			return true
		}
	}
	return false
}

// arguments returns what ParseSchema makes s of.
func (s *Schema) arguments() (args [][]byte) {
	add := func(words ...string) {
		for _, word := range words {
			args = append(args, []byte(word))
		}
	}
	add("ON", "HASH", "PREFIX", strconv.Itoa(len(s.Prefixes)))
	args = append(args, s.Prefixes...)
	add("SCHEMA")
	for _, f := range s.Fields {
		if add(string(f.Source), "AS", string(f.Name), f.Type()); !f.Numeric {
			add("SEPARATOR", string([]byte{f.Separator}))
		}
		add(f.Flags()...)
	}
	return args
}

const (
	noFullText = "there is no full-text search; use a TAG field, and find it with @field:{tag} or @field:{*part*}"
	noGeo      = "keep each coordinate in a NUMERIC field, and search by ranges"
	noVectors  = "there is no vector search; use TAG and NUMERIC fields"
	noScores   = "results have no scores; order them with SORTBY"
	noPayloads = "keep the payload in a field, and read it with RETURN"
)

// instead says what takes the place of each of Redis's words that is not supported.
var instead = map[string]string{
	"TEXT": noFullText, "NOSTEM": noFullText, "WEIGHT": noFullText, "PHONETIC": noFullText, "INFIELDS": noFullText,
	"SUMMARIZE": noFullText, "HIGHLIGHT": noFullText, "SLOP": noFullText, "INORDER": noFullText, "EXPANDER": noFullText,
	"LANGUAGE": noFullText, "LANGUAGE_FIELD": noFullText,
	"GEO": noGeo, "GEOSHAPE": noGeo, "GEOFILTER": noGeo, "VECTOR": noVectors,
	"SCORE_FIELD": noScores, "WITHSCORES": noScores, "SCORER": noScores, "EXPLAINSCORE": noScores,
	"PAYLOAD": noPayloads, "PAYLOAD_FIELD": noPayloads, "WITHPAYLOADS": noPayloads,
	"JSON":            "keep the data in hashes, and use ON HASH",
	"FILTER":          "put the condition in the query, as in @field:[min max]",
	"INKEYS":          "read known keys with HGETALL, or index a field that names them",
	"WITHSORTKEYS":    "name the field in RETURN",
	"WITHOUTCOUNT":    "leave it out: the count is always exact",
	"TIMEOUT":         "leave it out: a search never gives a part, and stops when its client hangs up",
	"TEMPORARY":       "drop the index with FT.DROPINDEX",
	"SKIPINITIALSCAN": "leave it out: an index always has every hash of its prefixes",
	"NOINDEX":         "leave it out: every field of a schema can be searched",
	"INDEXEMPTY":      "store a tag that stands for the empty value",
	"INDEXMISSING":    "negate a range or a tag, as in -@field:[-inf +inf]",
}

// Unsupported returns the error for a word that has no place where it stands.
func Unsupported(word []byte) error {
	if advice, ok := instead[upper(word)]; ok {
		return fmt.Errorf("ERR %s is not supported: %s", upper(word), advice)
	}
	return fmt.Errorf("ERR Unknown argument `%s`", quote(word))
}

// upper returns a word as keywords are written, or "" if it is too long for one.
func upper(word []byte) string {
	if len(word) > len("SKIPINITIALSCAN") {
		return ""
	}
	text := bytes.Clone(word)
	for i, c := range text {
		if 'a' <= c && c <= 'z' {
			text[i] -= 'a' - 'A'
		}
	}
	return string(text)
}

// quote returns as much of a client's text as an error shows.
func quote(text []byte) string { return strings.ToValidUTF8(string(text[:min(len(text), 64)]), "?") }

// words are arguments that have yet to be read.
type words [][]byte

func (w *words) next() (word []byte) {
	if len(*w) > 0 {
		word, *w = (*w)[0], (*w)[1:]
	}
	return word
}

func (w *words) take(keyword string) bool {
	if len(*w) == 0 || upper((*w)[0]) != keyword {
		return false
	}
	w.next()
	return true
}

// counted reads a number, and as many words.
func (w *words) counted(keyword string) ([][]byte, error) {
	n, err := strconv.Atoi(string(w.next()))
	if err != nil || n < 0 || n > len(*w) {
		return nil, fmt.Errorf("ERR %s needs a count, and then that many arguments", keyword)
	}
	list := (*w)[:n]
	*w = (*w)[n:]
	return list, nil
}

// ParseSchema reads the arguments of FT.CREATE, of which it keeps copies. Its errors are replies.
func ParseSchema(name []byte, args [][]byte) (*Schema, error) {
	if len(name) == 0 || len(name) > maxName || bytes.ContainsAny(name, "\x00\r\n") {
		return nil, fmt.Errorf("ERR the name of an index takes 1 to %d bytes, and no line break or zero byte", maxName)
	}
	s, w := &Schema{Name: bytes.Clone(name)}, words(args)
	for !w.take("SCHEMA") {
		if len(w) == 0 {
			return nil, errors.New("ERR No schema found")
		}
		if err := s.readOption(&w); err != nil {
			return nil, err
		}
	}
	if len(s.Prefixes) == 0 {
		s.Prefixes = [][]byte{{}}
	}
	for len(w) > 0 || len(s.Fields) == 0 {
		if err := s.readField(&w); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (s *Schema) readOption(w *words) (err error) {
	switch word := w.next(); upper(word) {
	case "ON":
		if !w.take("HASH") {
			return Unsupported(w.next())
		}
	case "PREFIX":
		var prefixes [][]byte
		prefixes, err = w.counted("PREFIX")
		if len(s.Prefixes)+len(prefixes) > maxPrefixes || slices.ContainsFunc(prefixes, func(p []byte) bool { return len(p) > maxName }) {
			return fmt.Errorf("ERR an index has at most %d prefixes, of up to %d bytes", maxPrefixes, maxName)
		}
		for _, prefix := range prefixes {
			s.Prefixes = append(s.Prefixes, bytes.Clone(prefix))
		}
	// These bear only on full text and its scores, and clients send some unasked.
	case "NOOFFSETS", "NOHL", "NOFIELDS", "NOFREQS", "MAXTEXTFIELDS":
	case "STOPWORDS":
		_, err = w.counted("STOPWORDS")
	case "SCORE":
		if score, ok := parseNumber(w.next()); !ok || score < 0 || score > 1 {
			return errors.New("ERR SCORE needs a number from 0 to 1")
		}
	default:
		return Unsupported(word)
	}
	return err
}

func (s *Schema) readField(w *words) error {
	if len(*w) == 0 {
		return errors.New("ERR Fields arguments are missing")
	}
	f := Field{Source: w.next(), Separator: ','}
	if f.Name = f.Source; w.take("AS") {
		f.Name = w.next()
	}
	switch {
	case len(*w) == 0:
		return fmt.Errorf("ERR Field `%s` does not have a type; give it TAG or NUMERIC", quote(f.Source))
	case len(s.Fields) == maxFields || len(f.Source) > maxName || len(f.Name) > maxName || len(f.Name) == 0:
		return fmt.Errorf("ERR an index has at most %d fields, with names of 1 to %d bytes", maxFields, maxName)
	case s.Field(f.Name) >= 0:
		return fmt.Errorf("ERR Duplicate field in schema - %s", quote(f.Name))
	}
	if f.Numeric = w.take("NUMERIC"); !f.Numeric && !w.take("TAG") {
		return badType(f.Source, w.next())
	}
	f.Source, f.Name = bytes.Clone(f.Source), bytes.Clone(f.Name)
	err := f.readOptions(w)
	s.Fields = append(s.Fields, f)
	return err
}

func badType(source, word []byte) error {
	if instead[upper(word)] != "" {
		return Unsupported(word)
	}
	if instead[upper(source)] != "" { // an option of the field before
		return Unsupported(source)
	}
	return fmt.Errorf("ERR Invalid field type `%s` for field `%s`; use TAG or NUMERIC", quote(word), quote(source))
}

func (f *Field) readOptions(w *words) error {
	for len(*w) > 0 {
		switch word := upper((*w)[0]); {
		case word == "SORTABLE":
			f.Sortable = true
		case word == "UNF" && f.Sortable:
			f.Unnormalized = true
		case word == "CASESENSITIVE" && !f.Numeric:
			f.CaseSensitive = true
		case word == "WITHSUFFIXTRIE" && !f.Numeric: // changes only Redis's speed
		case word == "SEPARATOR" && !f.Numeric:
			if w.next(); len(*w) == 0 || len((*w)[0]) != 1 {
				return errors.New("ERR Tag separator must be a single character")
			}
			f.Separator = (*w)[0][0]
		case word == "NOINDEX" || word == "INDEXEMPTY" || word == "INDEXMISSING":
			return Unsupported((*w)[0])
		default:
			return nil
		}
		w.next()
	}
	return nil
}
