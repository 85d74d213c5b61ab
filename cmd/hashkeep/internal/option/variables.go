package option

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/urfave/cli/v3"
)

const envPrefix = "HASHKEEP_"

// Variables returns the names of those that any command under root reads.
func Variables(root *cli.Command) (names []string) {
	_ = root.Walk(func(cmd *cli.Command) error {
		for _, flag := range cmd.Flags {
			if doc, ok := flag.(cli.DocGenerationFlag); ok {
				names = append(names, doc.GetEnvVars()...)
			}
		}
		return nil
	})
	slices.Sort(names)
	return slices.Compact(names)
}

// ServiceVariable matches NAME=VALUE as Kubernetes and Docker's links set it for
// a service whose name begins with "hashkeep". No flag's variable may match.
var ServiceVariable = regexp.MustCompile(`^HASHKEEP_(\w+_)?(SERVICE_HOST=|SERVICE_PORT(_\w+)?=|PORT=(tcp|udp|sctp)://|PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_PORT|_ADDR)?=)`)

// elsewhere holds what other servers call a setting, where the spelling is no guide.
var elsewhere = map[string]string{
	"PORT": "LISTEN", "HOST": "LISTEN", "BIND": "LISTEN", "URL": "ADDR", "REQUIREPASS": "PASSWORD", "AUTH": "PASSWORD", "PWD": "PASSWORD",
	"SECRET": "PEER_SECRET", "DATA": "DIR", "DATA_DIR": "DIR", "NAME": "ID", "NODE_ID": "ID",
}

// strayVariables warns of each variable that seems meant for Hashkeep, but that no command reads.
func strayVariables(environ, known []string) (warnings []string) {
	for _, entry := range slices.Sorted(slices.Values(environ)) {
		name, _, _ := strings.Cut(entry, "=")
		if slices.Contains(known, name) || ServiceVariable.MatchString(entry) {
			continue
		}
		if meant := nearest(name, known); meant != "" {
			warnings = append(warnings, fmt.Sprintf("the variable %+q is not a setting, and is ignored; the nearest is %s", name, meant))
		}
	}
	return warnings
}

// nearest returns "" for a name that has nothing to do with Hashkeep.
func nearest(name string, known []string) string {
	// The first name in a file may have its byte-order mark.
	name = strings.ReplaceAll(strings.ToUpper(strings.Trim(name, byteOrderMark+" \t")), "-", "_")
	setting, ours := strings.CutPrefix(name, envPrefix)
	var settings []cli.Flag
	for _, variable := range known {
		own := strings.TrimPrefix(variable, envPrefix)
		if prefix, ok := strings.CutSuffix(name, own); ok && almost(prefix, envPrefix) {
			return variable
		}
		settings = append(settings, &cli.StringFlag{Name: own})
	}
	if !ours {
		return ""
	}
	return envPrefix + cmp.Or(elsewhere[setting], strings.TrimLeft(cli.SuggestFlag(settings, setting, true), "-"), "ID")
}

// almost reports whether a and b have the same letters, but for one slip.
func almost(a, b string) bool {
	missing := 0
	for _, letter := range b {
		if before, after, found := strings.Cut(a, string(letter)); found {
			a = before + after
		} else {
			missing++
		}
	}
	return missing <= 1 && len(a) <= 1
}
