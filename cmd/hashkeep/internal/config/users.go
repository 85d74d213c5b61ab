package config

import (
	"fmt"

	"hashkeep/cmd/hashkeep/internal/option"
	"hashkeep/internal/acl"
	"hashkeep/resp"
)

const maxACLFile = 4 * option.MiB

func (s *Serve) readUsers(passwords []string) (*acl.Users, error) {
	if s.aclFile == "" {
		return acl.WithPasswords(passwords...), nil
	}
	text, err := option.ReadText(s.aclFile, maxACLFile)
	if err != nil {
		return nil, fmt.Errorf("--acl-file: %w", err)
	}
	users, err := acl.Parse(text, resp.Commands(), passwords...)
	if err != nil {
		return nil, fmt.Errorf("--acl-file: %s: %w", s.aclFile, err)
	}
	return users, nil
}

// openAccess says how the client port could be used without a password, or returns "".
func (s *Serve) openAccess(c *Credentials) string {
	switch user := c.Users.Unguarded(resp.Commands()); {
	case user == nil:
		return ""
	case s.aclFile == "":
		return "anyone who reaches it could read and change the data; set --password-file or --password"
	default:
		return fmt.Sprintf("anyone who reaches it could act as the user %q, who has nopass; give that user a password in --acl-file", user.Name())
	}
}
