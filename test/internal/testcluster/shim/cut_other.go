//go:build !linux

package shim

import (
	"errors"
	"math/rand/v2"
)

// Cut needs Linux.
func Cut(_, _ string, _ *rand.Rand, _ float64) error { return errors.ErrUnsupported }
