package option

import (
	"fmt"
	"os"
	"os/user"
	"strings"
)

// Path returns the file that a person means, where no shell has read the text:
// ~, ~USER and $HOME are expanded, after Tidy. A path that exists just as it is
// written stays so, because a node may have its data there.
func Path(text string) (string, error) {
	if _, err := os.Lstat(text); err == nil {
		return text, nil
	}
	return expandHome(Tidy(text))
}

func expandHome(path string) (string, error) {
	first, _, _ := strings.Cut(path, "/")
	rest := path[len(first):]
	switch {
	case first == "~" || first == "$HOME" || first == "${HOME}":
		if home, err := os.UserHomeDir(); err == nil {
			return home + rest, nil
		}
		return "", fmt.Errorf("%s stands for the home folder, but HOME is not set; write the whole path", first)
	case strings.HasPrefix(first, "~"):
		if owner, err := user.Lookup(first[1:]); err == nil {
			return owner.HomeDir + rest, nil
		}
		if rest != "" {
			return "", fmt.Errorf("there is no user %q; write ~/%s for a folder in your home, or ./%s for one of that name", first[1:], first[1:], first)
		}
	}
	return path, nil
}
