package keyspace

import (
	"bytes"
	"testing"
)

func TestVeryLongStringsGrowAndLoadInPages(t *testing.T) {
	t.Parallel()
	ks, want := &Keyspace{}, bytes.Repeat([]byte("0123456"), (maxWhole+2<<20)/7)
	a := accessTo(ks)
	var k, twin Key
	a.Open(&k, []byte("k"))
	a.AppendText(&k, want[:maxWhole])
	whole := &stringOf(k.big).text[0]
	if a.AppendText(&k, want[maxWhole:]); &stringOf(k.big).text[0] != whole {
		t.Error("the string was copied to make it grow")
	}
	a.Save(&k)
	a.Open(&twin, []byte("twin"))
	a.Replace(&twin, a.Copy(k.Value))

	ks, _ = reload(t, ks)
	a = accessTo(ks)
	a.Open(&k, []byte("k"))
	if a.Open(&twin, []byte("twin")); k.big != twin.big || stringOf(k.big).text != nil {
		t.Error("the two strings were not loaded into the same pages")
	}
	a.Overwrite(&k, 1, []byte("x"))
	a.AppendText(&k, []byte("y"))
	if got := k.Text(); !bytes.Equal(twin.Text(), want) || string(got[:2]) != "0x" || !bytes.Equal(got[2:], append(want[2:], 'y')) {
		t.Error("an edit of one string has gone wrong, or shows in the other")
	}
}
