package migrate

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
)

// hear returns what a tracker makes of a stream.
func hear(stream ...io.Reader) (*changes, error) {
	t := &tracker{in: bufio.NewReader(io.MultiReader(stream...)), changes: new(changes), pongs: make(chan struct{}, 1)}
	return t.changes, t.listen()
}

const invalidate = ">2\r\n$10\r\ninvalidate\r\n"

func TestTrackerRemembersEachNameOnce(t *testing.T) {
	heard, err := hear(strings.NewReader(invalidate + "*2\r\n$0\r\n\r\n$3\r\na\r\n\r\n" +
		">3\r\n$7\r\nmessage\r\n$1\r\nc\r\n$1\r\nm\r\n+PONG\r\n" + invalidate + "*1\r\n$0\r\n\r\n"))
	names := heard.take()
	if slices.Sort(names); !errors.Is(err, io.EOF) || !slices.Equal(names, []string{"", "a\r\n"}) || heard.lost() != "" {
		t.Fatalf("heard %q, lost track for %q, and ended with %v", names, heard.lost(), err)
	}
}

func TestTrackerRefusesWhatItCannotRead(t *testing.T) {
	for _, stream := range []string{":1\r\n", ">0\r\n", invalidate + "$1\r\na\r\n", invalidate + "*1\r\n$-5\r\n", ">1\r\n" + strings.Repeat("*1\r\n", 20)} {
		if _, err := hear(strings.NewReader(stream)); !errors.Is(err, errProtocol) {
			t.Errorf("%q ended with %v", stream, err)
		}
	}
}

func TestTooManyChangesAreForgottenForAFreshPass(t *testing.T) {
	filler := strings.Repeat("x", 1<<20)
	count := changeBytes/len(filler) + 2
	stream := []io.Reader{strings.NewReader(fmt.Sprintf("%s*%d\r\n", invalidate, count))}
	for i := range count {
		stream = append(stream, strings.NewReader(fmt.Sprintf("$%d\r\n%04d", len(filler)+4, i)), strings.NewReader(filler), strings.NewReader("\r\n"))
	}
	heard, err := hear(stream...)
	if kept, _ := heard.size(); !errors.Is(err, io.EOF) || kept != 0 || heard.lost() != tooManyChanges {
		t.Fatalf("kept %d names, lost track for %q, and ended with %v", kept, heard.lost(), err)
	}
	heard.resume()
	heard.add("later")
	if names := heard.take(); !slices.Equal(names, []string{"later"}) {
		t.Fatalf("heard %q in the fresh pass", names)
	}
}
