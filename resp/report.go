package resp

import (
	"fmt"
	"strconv"
	"strings"

	"hashkeep/fsm"
	"hashkeep/internal/admin"
)

// report is one INFO in the making.
type report struct {
	strings.Builder
	srv    *Server
	port   *ClusterPort // of the client that asks, or nil
	node   admin.Node
	data   fsm.Stats
	counts *counts // see counted
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

func (r *report) text(name, value string) {
	r.WriteString(name + ":" + oneLine.Replace(value) + "\r\n")
}

func (r *report) int(name string, n int64)   { r.text(name, strconv.FormatInt(n, 10)) }
func (r *report) uint(name string, n uint64) { r.text(name, strconv.FormatUint(n, 10)) }

func (r *report) flag(name string, set bool) {
	if set {
		r.text(name, "1")
	} else {
		r.text(name, "0")
	}
}

func (r *report) size(name string, bytes uint64) {
	r.uint(name, bytes)
	human, scaled := fmt.Sprintf("%dB", bytes), float64(bytes)
	for _, unit := range "KMGTP" {
		if scaled /= 1024; scaled >= 1 {
			human = fmt.Sprintf("%.2f%c", scaled, unit)
		}
	}
	r.text(name+"_human", human)
}
