package acl

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Decode reads what Encoded returned. Text that it cannot read allows nothing.
func Decode(text string) *Rules {
	if text == "" {
		return &Rules{unlimited: true}
	}
	words := strings.Split(text, " ")
	r := &Rules{name: words[0], encoded: text}
	for _, word := range words[1:] {
		// The sender may know commands that this program does not.
		if r.apply(word, func(string) bool { return true }) != nil {
			return &Rules{name: words[0], encoded: text}
		}
	}
	return r
}

var aliases = map[string]string{"allkeys": "~*", "allchannels": "&*", "allcommands": "+@all", "nocommands": "-@all"}

// apply adds one rule. No error quotes a word that could be a password.
func (r *Rules) apply(word string, isCommand func(name string) bool) error {
	switch lower := strings.ToLower(word); {
	case aliases[lower] != "":
		return r.apply(aliases[lower], isCommand)
	case lower == "resetkeys":
		r.keys = nil
	case lower == "resetchannels":
		r.channels = nil
	case lower == "clearselectors": // there are none
	case strings.HasPrefix(word, "~"), strings.HasPrefix(word, "%"):
		return r.addKeys(word)
	case strings.HasPrefix(word, "&"):
		return r.addChannels(word[1:])
	case strings.HasPrefix(word, "+"), strings.HasPrefix(word, "-"):
		return r.addCommands(commandRule{allows: word[0] == '+', name: lower[1:]}, isCommand)
	case strings.HasPrefix(word, "("):
		return errors.New("selectors, the rules in parentheses, are not supported; make a user for each")
	case strings.HasPrefix(word, `"`), strings.HasPrefix(word, "'"):
		return errors.New("a rule is written without quotes")
	default:
		return errors.New("this is no rule; a password begins with > and has no spaces, and keys begin with ~")
	}
	return nil
}

func (r *Rules) addKeys(word string) error {
	mode, pattern, found := strings.Cut(word, "~")
	allows := map[string]access{"": reads | writes, "%R": reads, "%W": writes, "%RW": reads | writes, "%WR": reads | writes}[strings.ToUpper(mode)]
	same := slices.IndexFunc(r.keys, func(k keyRule) bool { return string(k.pattern) == pattern })
	switch {
	case !found || allows == 0:
		return errors.New("a key pattern begins with ~, %R~, %W~ or %RW~")
	case pattern == everything && allows == reads|writes:
		r.keys = []keyRule{{[]byte(pattern), allows}}
	case r.allowsAllKeys(reads | writes):
		return errors.New("a key pattern after ~* or allkeys has no effect; remove one of them")
	case same >= 0:
		if r.keys[same].allows |= allows; r.allowsAllKeys(reads | writes) {
			r.keys = r.keys[same : same+1]
		}
	default:
		r.keys = append(r.keys, keyRule{[]byte(pattern), allows})
	}
	return nil
}

func (r *Rules) addChannels(pattern string) error {
	switch {
	case pattern == everything:
		r.channels = [][]byte{[]byte(pattern)}
	case r.allowsAllChannels():
		return errors.New("a channel pattern after &* or allchannels has no effect; remove one of them")
	case !r.AllowsChannel([]byte(pattern), true):
		r.channels = append(r.channels, []byte(pattern))
	}
	return nil
}

func (r *Rules) addCommands(rule commandRule, isCommand func(name string) bool) error {
	category, isCategory := strings.CutPrefix(rule.name, "@")
	parent, _, isSub := strings.Cut(rule.name, "|")
	switch i := slices.Index(categoryNames, category); {
	case rule.name == "@all":
		r.allCommands, r.commands = rule.allows, nil
		return nil
	case isCategory && i < 0:
		return fmt.Errorf("there is no category %q; ACL CAT lists them", rule.name)
	case isCategory:
		rule.category = 1 << i
	case isCommand(rule.name):
	case isSub && isCommand(parent):
		return fmt.Errorf("%q is no subcommand that Hashkeep has, and rules on a command's first argument are not supported", rule.name)
	default:
		return fmt.Errorf("%q is no command that Hashkeep has; correct or remove the rule", rule.name)
	}
	overruled := func(old commandRule) bool { return old.name == rule.name || strings.HasPrefix(old.name, rule.name+"|") }
	r.commands = append(slices.DeleteFunc(r.commands, overruled), rule)
	return nil
}
