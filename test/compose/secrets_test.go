//go:build compose

package compose

import (
	"strings"
	"testing"
)

// forgetSecrets protects the running cluster, and then comes back from a shell that lacks the secrets.
func forgetSecrets(t *testing.T) {
	const password, secret = "HASHKEEP_PASSWORD=for-clients", "HASHKEEP_PEER_SECRET=for-peers"
	refused := func(want string, variables ...string) {
		t.Helper()
		// The image is built already.
		_, err := Run(append(append([]string{"env"}, variables...), "make", "-o", "image", "up")...)
		if err == nil {
			t.Fatalf("make up went on with only %q", variables)
		}
		for part := range strings.SplitSeq(want, "|") {
			if !strings.Contains(err.Error(), part) {
				t.Fatalf("%q is not in: %v", part, err)
			}
		}
	}
	must[string](t)(Run("env", password, secret, "make", "-o", "image", "up"))
	refused("started with HASHKEEP_PASSWORD, which|HASHKEEP_PASWORD does not reach", "HASHKEEP_PASWORD=for-clients", "HASHKEEP_PASSWORD=", secret)
	expect(t, "n1", "HGET user:1 name", "NOAUTH Authentication required.")

	must[string](t)(Run("make", "down"))
	refused("HASHKEEP_PASSWORD and HASHKEEP_PEER_SECRET|UNPROTECTED=1")
	must[string](t)(Run("make", "-o", "image", "up", "UNPROTECTED=1"))
	expect(t, "n1", "HGET user:1 name", "Ada")
}
