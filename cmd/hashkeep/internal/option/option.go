// Package option holds the kinds of flag that several commands share: sizes,
// addresses, paths, secrets and certificates. It reads them as people type and save them.
package option

import (
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/urfave/cli/v3"
)

// Env names the variable that stands in for a flag: --peer-listen is HASHKEEP_PEER_LISTEN.
func Env(flag string) cli.ValueSourceChain {
	return cli.EnvVars(envPrefix + strings.ToUpper(strings.ReplaceAll(flag, "-", "_")))
}

// JSON is the --json flag of a command that reports.
func JSON() cli.Flag {
	return &cli.BoolFlag{Name: "json", Usage: "report as JSON"}
}

// Arguments checks the number of positional arguments. The error does not
// quote them, since a stray one may be half of an unquoted password.
func Arguments(cmd *cli.Command, least, most int) error {
	if n := cmd.NArg(); n >= least && n <= most {
		return nil
	}
	if most == 0 {
		return fmt.Errorf("'%[1]s' takes only options; see '%[1]s --help'", cmd.FullName())
	}
	return fmt.Errorf("usage: %s [options] %s", cmd.FullName(), cmd.ArgsUsage)
}

// SplitAddr checks a HOST:PORT. The host may be empty and the port 0.
func SplitAddr(addr string) (host string, port int, err error) {
	if strings.Contains(addr, "@") {
		return "", 0, errors.New("expected HOST:PORT, without a user or password")
	}
	host, digits, err := net.SplitHostPort(addr)
	if err != nil || strings.ContainsAny(host, " \t\r\n/=,") {
		return "", 0, fmt.Errorf("%q is not HOST:PORT, such as 127.0.0.1:6379 or [::1]:6379", addr)
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return "", 0, fmt.Errorf("the port of %q is not a number up to 65535", addr)
	}
	return host, int(number), nil
}

// Dialable checks a HOST:PORT that other machines are to connect to.
func Dialable(addr string) error {
	host, port, err := SplitAddr(addr)
	if err != nil {
		return err
	}
	if Wildcard(host) || port == 0 {
		return fmt.Errorf("other nodes cannot connect to %q; name a particular host and port", addr)
	}
	return nil
}

// Wildcard reports whether host means every interface.
func Wildcard(host string) bool {
	return host == "" || net.ParseIP(host).IsUnspecified()
}

// Loopback reports whether addr, a HOST:PORT, leads to the machine that dials it.
func Loopback(addr string) bool {
	host, _, _ := net.SplitHostPort(addr) // an error leaves no host
	return host == "localhost" || net.ParseIP(host).IsLoopback()
}
