package resp

import "testing"

func TestBroadcastGroupsKeysByPrefix(t *testing.T) {
	f := startMessaging(t, Config{})
	c, other := f.dial(), f.dial()
	c.do("HELLO 3; CLIENT TRACKING ON BCAST PREFIX a: PREFIX b: NOLOOP; GET z", "%[…", "+OK", "_")
	c.do("CLIENT TRACKINGINFO", "%[flags ~[on bcast noloop] redirect :0 prefixes *[a: b:]]")
	contains(t, c.ask("CLIENT INFO"), "flags=tB ")
	other.do("MSET a:2 1 z 1 a:1 1 a:2 2", "+OK")
	c.expect(">[invalidate *[a:1 a:2]]")
	c.do("SET b:own 1", "+OK")
	// The same client number at another node is another client.
	if err := f.node.applyForeign("SET b:foreign 1"); err != nil {
		t.Fatal(err)
	}
	c.expect(">[invalidate *[b:foreign]]")
	other.do("FLUSHALL", "+OK")
	c.expect(">[invalidate _]")
	c.do("CLIENT TRACKING OFF; SET a:1 1; CLIENT TRACKING ON BCAST; SET any 1", "+OK", "+OK", "+OK", "+OK", ">[invalidate *[any]]")
}

func TestRedirect(t *testing.T) {
	f := startMessaging(t, Config{})
	target := f.dial()
	target.do("SUBSCRIBE __redis__:invalidate", "*[subscribe __redis__:invalidate :1]")
	c, other := f.dial(), f.dial()
	c.do("CLIENT TRACKING ON REDIRECT 1; CLIENT GETREDIR; GET k", "+OK", ":1", "$-1")
	other.do("MSET k 1 unread 1", "+OK")
	target.expect("*[message __redis__:invalidate *[k]]")
	c.do("CLIENT TRACKING OFF; CLIENT TRACKING ON REDIRECT 1 BCAST", "+OK", "+OK")
	other.do("MSET a 1 b 1", "+OK")
	target.expect("*[message __redis__:invalidate *[a b]]")
	other.do("FLUSHALL", "+OK")
	target.expect("*[message __redis__:invalidate $-1]")

	c.do("HELLO 3", "%[…")
	target.do("QUIT", "+OK")
	_ = target.Close()
	f.awaitClients(2)
	other.do("SET k 2", "+OK")
	c.expect(">[tracking-redir-broken :1]")
	c.do("CLIENT TRACKINGINFO", "%[flags ~[on bcast broken_redirect] redirect :1 prefixes *[]]")
}

func TestTrackingOptionsThatClash(t *testing.T) {
	c := startMessaging(t, Config{}).dial()
	c.do("HELLO 3", "%[…")
	for options, want := range map[string]string{
		"PREFIX a":                          "-ERR PREFIX option requires BCAST…",
		"BCAST OPTIN":                       "-ERR OPTIN and OPTOUT are not compatible with BCAST",
		"BCAST PREFIX":                      "-ERR syntax error",
		"REDIRECT 9":                        "-ERR The client ID you want redirect to does not exist",
		"REDIRECT x":                        "-" + errNotInteger,
		"REDIRECT 1 REDIRECT 1":             "-ERR A client can only redirect to a single other client",
		"BCAST PREFIX ab PREFIX c PREFIX a": "-ERR Prefix 'ab' overlaps with another provided prefix 'a'.…",
	} {
		c.do("CLIENT TRACKING ON "+options+"; CLIENT GETREDIR", want, ":-1")
	}
	c.do("CLIENT TRACKING ON BCAST PREFIX a; CLIENT TRACKING ON BCAST PREFIX ab; CLIENT TRACKING ON",
		"+OK", "-ERR Prefix 'ab' overlaps with an existing prefix 'a'.…", "-ERR You can't switch BCAST mode on/off…")
}
