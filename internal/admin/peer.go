package admin

import (
	"fmt"
	"net"
	"strconv"
	"strings"
	"unicode"
)

const (
	maxID   = 64
	maxAddr = 260
)

// CheckPeer refuses an ID or address that could not be dialled, written in
// --peers, or shown on one line.
func CheckPeer(p Peer) error {
	if !plain(p.ID, maxID) {
		return fmt.Errorf("%.80q is not a valid node ID: use up to %d characters, without spaces, commas or equals signs", p.ID, maxID)
	}
	host, port, err := net.SplitHostPort(p.Addr)
	number, _ := strconv.ParseUint(port, 10, 32)
	if err != nil || number == 0 || number > 65535 || !plain(host, maxAddr) || net.ParseIP(host).IsUnspecified() {
		return fmt.Errorf("%.300q is not an address that peers can dial: use HOST:PORT", p.Addr)
	}
	return nil
}

func plain(s string, limit int) bool {
	return s != "" && len(s) <= limit && !strings.ContainsFunc(s, func(r rune) bool {
		return !unicode.IsPrint(r) || r == unicode.ReplacementChar || strings.ContainsRune(" ,=", r)
	})
}
