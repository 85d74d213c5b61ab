package option

import (
	"errors"
	"fmt"
	"math/big"
	"regexp"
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

// As in Redis's configuration, "mb" is binary and a bare "m" is decimal. "Mi" is Kubernetes's.
var units = map[string]Size{
	"": 1, "b": 1, "byte": 1, "bytes": 1,
	"k": 1e3, "kb": KiB, "kib": KiB, "ki": KiB,
	"m": 1e6, "mb": MiB, "mib": MiB, "mi": MiB,
	"g": 1e9, "gb": GiB, "gib": GiB, "gi": GiB,
	"t": 1e12, "tb": TiB, "tib": TiB, "ti": TiB,
}

var sizeText = regexp.MustCompile(`^((?:\d+\.?\d*|\.\d+)(e\+?\d\d?)?)[\s\p{Zs}]*([a-z]*)$`)

// Set parses 64MiB, 64Mi, 1.5 GB or plain bytes, and rounds down to a whole byte.
func (s *Size) Set(text string) error {
	if strings.Contains(text, ",") {
		return errors.New("a comma may mark decimals or thousands; write 1.5GiB or 1500MiB")
	}
	errSize := errors.New("expected a size, such as 64MiB, 1.5GB or 67108864")
	parts := sizeText.FindStringSubmatch(strings.ToLower(strings.TrimSpace(text)))
	if parts == nil {
		return errSize
	}
	number, exponent, unit := parts[1], parts[2], units[parts[3]]
	exact, ok := new(big.Rat).SetString(number)
	if !ok || unit == 0 || unit == 1 && exponent == "" && strings.Contains(number, ".") {
		return errSize
	}
	exact.Mul(exact, big.NewRat(int64(unit), 1))
	whole := new(big.Int).Quo(exact.Num(), exact.Denom())
	if !whole.IsInt64() || whole.Sign() != exact.Sign() { // 0 often means no limit
		return errSize
	}
	*s = Size(whole.Int64())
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
