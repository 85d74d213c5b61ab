package remote

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"hashkeep/cmd/hashkeep/internal/option"
)

const defaultPort = "6379"

// schemeUsesTLS lists the kinds of URL that name a server.
var schemeUsesTLS = map[string]bool{"redis": false, "rediss": true, "valkey": false, "valkeys": true}

// ParseAddress reads HOST[:PORT], or SCHEME://[[USER:]PASSWORD@]HOST[:PORT][/DB];
// db is -1 if it names none. The password is one that was given apart, which
// the URL's own beats. No error quotes a URL, since it may hold a password.
func ParseAddress(text, password string) (t Target, db int, err error) {
	text = option.Tidy(text)
	t.Password = password
	if !strings.Contains(text, "://") {
		t.Addr, err = withPort(text)
		return t, -1, err
	}
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.Fragment != "" || strings.Contains(u.Path+u.RawQuery, "@") {
		return t, 0, errors.New("expected a URL such as redis://HOST:PORT; percent-encode a password that has special characters, or give it in a file")
	}
	secure, known := schemeUsesTLS[u.Scheme]
	switch {
	case !known:
		return t, 0, errors.New("a URL must begin with redis://, rediss://, valkey:// or valkeys://")
	case u.RawQuery != "":
		return t, 0, errors.New("the options after '?' in the URL are not supported; leave them out")
	case secure:
		t.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	db = -1
	if path := strings.Trim(u.Path, "/"); path != "" {
		if db, err = strconv.Atoi(path); err != nil || db < 0 {
			return t, 0, errors.New("the URL's path must be a database number, as in redis://HOST:PORT/0")
		}
	}
	// A lone word before the @ is a password, as redis-cli reads it, unless there is another.
	word := u.User.Username()
	if own, both := u.User.Password(); both || password != "" && password != word {
		t.Username, t.Password = word, cmp.Or(own, password)
	} else {
		t.Password = word
	}
	if t.Addr, err = withPort(strings.TrimSuffix(u.Host, ":")); err != nil {
		return t, 0, errors.New("the URL's host or port is not valid; write it as redis://HOST:PORT, with an IPv6 address in brackets")
	}
	return t, db, nil
}

// withPort checks HOST[:PORT], and adds Redis's port if there is none.
func withPort(addr string) (string, error) {
	switch last := strings.LastIndex(addr, ":"); {
	case addr == "":
		return "", errors.New("expected HOST:PORT, such as 127.0.0.1:6379")
	case isPort(addr):
		return "", fmt.Errorf("%[1]q is only a port; write 127.0.0.1:%[1]s", addr)
	case isIPv6(addr) && len(addr[last+1:]) >= 4 && isPort(addr[last+1:]) && isIPv6(addr[:last]):
		return "", fmt.Errorf("%q may or may not end in a port; write [%s]%s or [%[1]s]", addr, addr[:last], addr[last:])
	case last < 0, isIPv6(addr):
		addr = net.JoinHostPort(addr, defaultPort)
	case strings.HasSuffix(addr, "]"):
		addr += ":" + defaultPort
	}
	_, _, err := option.SplitAddr(addr)
	return addr, err
}

func isPort(text string) bool {
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}

func isIPv6(text string) bool {
	ip, err := netip.ParseAddr(text)
	return err == nil && ip.Is6()
}
