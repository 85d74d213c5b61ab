package option

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// Size is a number of bytes, as a flag's value.
type Size int64

// The units of a Size.
const (
	KiB Size = 1 << (10 * (iota + 1))
	MiB
	GiB
	TiB
)

// As in Redis's configuration, "mb" is binary and a bare "m" is decimal.
var units = map[string]Size{
	"": 1, "b": 1,
	"k": 1e3, "kb": KiB, "kib": KiB,
	"m": 1e6, "mb": MiB, "mib": MiB,
	"g": 1e9, "gb": GiB, "gib": GiB,
	"t": 1e12, "tb": TiB, "tib": TiB,
}

// Set parses 64MiB, 64mb or plain bytes.
func (s *Size) Set(text string) error {
	text = strings.TrimSpace(text)
	suffix := strings.TrimLeft(text, "0123456789")
	count, err := strconv.ParseInt(text[:len(text)-len(suffix)], 10, 64)
	unit, known := units[strings.ToLower(strings.TrimSpace(suffix))]
	if err != nil || !known || count > math.MaxInt64/int64(unit) {
		return errors.New("expected a whole size, such as 64MiB, 64mb or 67108864")
	}
	*s = Size(count) * unit
	return nil
}

// Get implements flag.Getter.
func (s *Size) Get() any { return *s }

// String gives the size exactly, in the largest unit that divides it.
func (s Size) String() string {
	for _, u := range []struct {
		size Size
		name string
	}{{TiB, "TiB"}, {GiB, "GiB"}, {MiB, "MiB"}, {KiB, "KiB"}} {
		if s != 0 && s%u.size == 0 {
			return fmt.Sprintf("%d%s", int64(s/u.size), u.name)
		}
	}
	return strconv.FormatInt(int64(s), 10)
}

// Rounded gives the size for people to read.
func (s Size) Rounded() string {
	switch {
	case s >= GiB:
		return fmt.Sprintf("%.1f GiB", float64(s)/float64(GiB))
	case s >= MiB:
		return fmt.Sprintf("%.1f MiB", float64(s)/float64(MiB))
	case s >= KiB:
		return fmt.Sprintf("%.1f KiB", float64(s)/float64(KiB))
	default:
		return fmt.Sprintf("%d bytes", int64(s))
	}
}
