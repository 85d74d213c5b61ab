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
	// The sender may know commands that this program does not.
	if len(r.applyAll(words[1:], 0, nil, r.apply)) > 0 {
		return &Rules{name: words[0], encoded: text}
	}
	return r
}

// applyAll gives each word outside a selector to apply, and returns every mistake.
// It numbers the words from first.
func (r *Rules) applyAll(words []string, first int, known vocabulary, apply func(string, vocabulary) error) (mistakes []error) {
	var selector *Rules // the one that is open
	for i, word := range words {
		var err error
		if selector == nil && strings.HasPrefix(word, "(") {
			selector, word = new(Rules), word[1:]
		}
		if selector == nil {
			err = apply(word, known)
		} else {
			rule, closes := strings.CutSuffix(word, ")")
			if err = selector.applyInSelector(rule, known); closes {
				r.selectors, selector = append(r.selectors, selector), nil
			}
		}
		if err != nil {
			mistakes = append(mistakes, fmt.Errorf("word %d: %w", first+i, err))
		}
	}
	if selector != nil {
		mistakes = append(mistakes, errors.New("a selector lacks its closing parenthesis"))
	}
	return mistakes
}

func (r *Rules) applyInSelector(word string, known vocabulary) error {
	if word == "" {
		return nil
	}
	if strings.HasSuffix(word, ")") { // Decode would end the selector there
		return errors.New("a rule in a selector cannot end in a parenthesis; write [)] in a pattern")
	}
	err := r.apply(word, known)
	if errors.Is(err, errNoRule) || strings.EqualFold(word, "clearselectors") {
		return errors.New("a selector holds only rules on keys, channels and commands")
	}
	return err
}

var errNoRule = errors.New("this is no rule; a password begins with > and has no spaces, and keys begin with ~")

var aliases = map[string]string{"allkeys": "~*", "allchannels": "&*", "allcommands": "+@all", "nocommands": "-@all"}

// apply adds one rule. No error quotes a word that could be a password.
func (r *Rules) apply(word string, known vocabulary) error {
	switch lower := strings.ToLower(word); {
	case aliases[lower] != "":
		return r.apply(aliases[lower], known)
	case lower == "resetkeys":
		r.keys = nil
	case lower == "resetchannels":
		r.channels = nil
	case lower == "clearselectors":
		r.selectors = nil
	case lower == "alldbs": // Valkey's word for what every user may do here
	case strings.HasPrefix(word, "~"), strings.HasPrefix(word, "%"):
		return r.addKeys(word)
	case strings.HasPrefix(word, "&"):
		return r.addChannels(word[1:])
	case strings.HasPrefix(word, "+"), strings.HasPrefix(word, "-"):
		return r.addCommands(commandRule{allows: word[0] == '+', name: lower[1:]}, known)
	case strings.HasPrefix(word, `"`), strings.HasPrefix(word, "'"):
		return errors.New("a rule is written without quotes")
	default:
		return errNoRule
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
	case !r.matchesChannel([]byte(pattern), true):
		r.channels = append(r.channels, []byte(pattern))
	}
	return nil
}

func (r *Rules) addCommands(rule commandRule, known vocabulary) error {
	category, isCategory := strings.CutPrefix(rule.name, "@")
	parent, first, isSub := strings.Cut(rule.name, "|")
	switch i := slices.Index(categoryNames, category); {
	case rule.name == "@all":
		r.allCommands, r.commands = rule.allows, nil
		return nil
	case isCategory && i >= 0:
		rule.category = 1 << i
	case isCategory && moduleCategories[category] != "":
		rule.prefix = moduleCategories[category]
	case isCategory:
		return fmt.Errorf("there is no category %q; ACL CAT lists them", rule.name)
	case known.has(rule.name):
	case !isSub || !known.has(parent):
		return fmt.Errorf("%q is no command of Hashkeep or Redis", rule.name)
	case known[parent] || first == "" || strings.Contains(first, "|"):
		return fmt.Errorf("%q is no subcommand of Hashkeep or Redis", rule.name)
	case !rule.allows:
		return fmt.Errorf("%q denies a first argument, which Redis does not allow either; deny %s, and then allow each that is needed", rule.name, parent)
	}
	if !rule.allows {
		rule.denies = counterparts[rule.name]
	}
	overruled := func(old commandRule) bool { return old.name == rule.name || strings.HasPrefix(old.name, rule.name+"|") }
	r.commands = append(slices.DeleteFunc(r.commands, overruled), rule)
	return nil
}
