package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"maps"
	"slices"
	"strings"

	"hashkeep/internal/command"
)

// DefaultUser is the user of AUTH without a name, and of a connection that has sent none.
const DefaultUser = "default"

type digest = [sha256.Size]byte

// User is a name with its passwords and its Rules.
type User struct {
	Rules
	on, noPassword bool
	passwords      []digest
	payloadFlag    string // concerns RESTORE, which Hashkeep does not have
}

// On reports whether the user may log in.
func (u *User) On() bool { return u.on }

// String returns the user's line of ACL LIST.
func (u *User) String() string {
	words := []string{"user", u.name, "off"}
	if u.on {
		words[2] = "on"
	}
	if u.noPassword {
		words = append(words, "nopass")
	}
	if u.payloadFlag != "" {
		words = append(words, u.payloadFlag)
	}
	for _, d := range u.passwords {
		words = append(words, "#"+hex.EncodeToString(d[:]))
	}
	return strings.Join(u.appendWords(words), " ")
}

// Users is all the users of a node. DefaultUser is always among them.
type Users struct{ byName map[string]*User }

// WithPasswords returns only a default user, who may do everything and needs one
// of the passwords, if there are any.
func WithPasswords(passwords ...string) *Users {
	u := &User{on: true, noPassword: len(passwords) == 0, Rules: Rules{
		name: DefaultUser, allCommands: true, keys: []keyRule{{[]byte(everything), reads | writes}}, channels: [][]byte{[]byte(everything)},
	}}
	for _, password := range passwords {
		u.addPassword(sha256.Sum256([]byte(password)))
	}
	u.seal()
	return &Users{map[string]*User{DefaultUser: u}}
}

// Find returns the user of that name, or nil.
func (us *Users) Find(name string) *User { return us.byName[name] }

// All returns the users, by name.
func (us *Users) All() []*User {
	return slices.SortedFunc(maps.Values(us.byName), func(a, b *User) int { return strings.Compare(a.name, b.name) })
}

// Anonymous returns the user of a connection that has given no password, or nil if it must.
func (us *Users) Anonymous() *User {
	if u := us.byName[DefaultUser]; u.on && u.noPassword {
		return u
	}
	return nil
}

// Login returns the user, or nil if the name or the password is wrong. It compares
// digests, so that its time tells nothing of a password, not even the length.
func (us *Users) Login(name, password []byte) *User {
	given, u := sha256.Sum256(password), us.byName[string(name)]
	if u == nil {
		return nil
	}
	matches := 0
	for _, d := range u.passwords {
		matches |= subtle.ConstantTimeCompare(d[:], given[:])
	}
	if !u.on || matches == 0 && !u.noPassword {
		return nil
	}
	return u
}

// Unguarded returns a user who needs no password, and may run one of commands
// that reaches data or messages or steers the node. It returns nil if there is none.
func (us *Users) Unguarded(commands []*command.Spec) *User {
	for _, u := range us.All() {
		if u.on && u.noPassword && slices.ContainsFunc(commands, func(spec *command.Spec) bool {
			return categoriesOf(spec)&(read|write|pubsub|scripting|admin) != 0 && u.mayRun(spec)
		}) {
			return u
		}
	}
	return nil
}

func (u *User) addPassword(d digest) {
	if u.noPassword = false; !slices.Contains(u.passwords, d) {
		u.passwords = append(u.passwords, d)
	}
}

func (u *User) removePassword(d digest) error {
	i := slices.Index(u.passwords, d)
	if i < 0 {
		return errors.New("the password to remove is not one of this user's; one to add begins with > or #")
	}
	u.passwords = slices.Delete(u.passwords, i, i+1)
	return nil
}
