package keyslot

import "testing"

func TestOf(t *testing.T) {
	for key, want := range map[string]int{"": 0, "123456789": 0x31c3, "foo": 12182, "a{foo}b{c}": 12182, "}{foo}": 12182} {
		if got := Of([]byte(key)); got != want {
			t.Errorf("%q is in slot %d, want %d", key, got, want)
		}
	}
	for _, key := range []string{"{}{foo}", "{foo", "{{foo}}"} {
		if Of([]byte(key)) == 12182 {
			t.Errorf("%q has the tag foo", key)
		}
	}
}
