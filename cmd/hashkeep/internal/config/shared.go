package config

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/internal/acl"
	"hashkeep/internal/admin"
	"hashkeep/internal/limits"
)

// shared returns the settings in force that decide what a client meets, and so should be the same at every node.
func (s *Serve) shared(c *Credentials) (map[string]admin.Setting, error) {
	users, err := fingerprint(c.Users)
	memory := limits.Memory(s.MemoryLimit)
	budget := func(size option.Size, byDefault int) admin.Setting {
		return admin.Setting{Value: size.String(), Derived: size == option.Size(byDefault)}
	}
	settings := map[string]admin.Setting{
		admin.Users:           {Value: users},
		"--max-memory":        {Value: givenSize(s.MaxMemory, s.NoMaxMemory)},
		"--script-memory":     {Value: givenSize(s.ScriptMemory, false)},
		"--script-timeout":    {Value: s.ScriptTimeout.String()},
		"--heartbeat-timeout": {Value: s.HeartbeatTimeout.String()},
		"--request-timeout":   {Value: s.RequestTimeout.String()},
		"--max-request-bytes": budget(s.MaxRequestBytes, memory.Request()),
		"--max-reply-bytes":   budget(s.MaxReplyBytes, memory.Reply()),
		"--max-request-args":  {Value: fmt.Sprint(s.MaxRequestArgs)},
		"--max-inline-bytes":  {Value: s.MaxInlineBytes.String()},
		"--tls-cert":          {Value: map[bool]string{true: "set", false: "not set"}[c.KeyPair != nil]},
	}
	if s.MemoryLimit > 0 {
		settings["--memory-limit"] = admin.Setting{Value: s.MemoryLimit.Rounded()}
	}
	if !s.NonVoter { // local reads are what a replica is for
		settings["--reads"] = admin.Setting{Value: s.Reads}
	}
	return settings, err
}

func givenSize(size option.Size, zeroWasGiven bool) string {
	if size == 0 && !zeroWasGiven {
		return "not set"
	}
	return size.String()
}

// fingerprint is the same for the same users, in whatever order a file has them, their
// passwords and their patterns. Only peers get it. Even so it is slow to compute, and
// so short that many passwords share it.
func fingerprint(users *acl.Users) (string, error) {
	const rounds, size = 10_000, 3
	var text strings.Builder
	for _, u := range users.All() {
		words := strings.Fields(u.String())
		commands := slices.IndexFunc(words, func(word string) bool { return word == "+@all" || word == "-@all" })
		slices.Sort(words[2:max(commands, 2)]) // among the rules for commands, order matters
		fmt.Fprintln(&text, words)
	}
	key, err := pbkdf2.Key(sha256.New, text.String(), []byte("hashkeep's users"), rounds, size)
	return hex.EncodeToString(key), err
}

// Unreloadable names the secrets that no reload can change, since they came from no file.
// It also reports whether there is any file to read again.
func (s *Serve) Unreloadable() (advice []string, hasFiles bool) {
	for _, secret := range []struct{ name, given string }{{"password", s.given.password}, {"peer-secret", s.given.peerSecret}} {
		if variable := "HASHKEEP_" + strings.ToUpper(strings.ReplaceAll(secret.name, "-", "_")); secret.given != "" {
			advice = append(advice, fmt.Sprintf("the %s came from the variable %s or from --%s, which are read only at the start; use --%[3]s-file to change it by a reload",
				strings.ReplaceAll(secret.name, "-", " "), variable, secret.name))
		}
	}
	return advice, s.passwordFile+s.peerSecretFile+s.aclFile+s.tlsCert+s.tlsCA != ""
}
