package resp

import (
	"slices"
	"strings"

	"hashkeep/internal/acl"
	"hashkeep/internal/command"
	"hashkeep/internal/wire"
)

func aclCommands() []entry {
	const group, flags = "server", sessionFlags | command.NoScript
	entries := []entry{
		{Spec: command.Spec{Name: "acl", Arity: -2, Group: group, Summary: "Shows this node's users."}},
		{run: cmdACLWhoAmI, Spec: command.Spec{
			Name: "acl|whoami", Arity: 2, Flags: flags, Group: group,
			Summary: "Returns the connection's user."}},
		{run: onServer(listUsers((*acl.User).String)), Spec: command.Spec{
			Name: "acl|list", Arity: 2, Flags: flags | command.Admin, Group: group,
			Summary: "Returns this node's users with their rules and hashed passwords."}},
		{run: onServer(listUsers((*acl.User).Name)), Spec: command.Spec{
			Name: "acl|users", Arity: 2, Flags: flags | command.Admin, Group: group,
			Summary: "Returns the names of this node's users."}},
		{run: onServer(cmdACLLog), Spec: command.Spec{
			Name: "acl|log", Arity: -2, Flags: flags | command.Admin, Group: group, Syntax: "[count|RESET]",
			Summary: "Returns the latest wrong passwords and forbidden commands of this node's clients, or forgets them."}},
		{run: onServer(cmdACLCat), Spec: command.Spec{
			Name: "acl|cat", Arity: -2, Flags: flags, Group: group, Syntax: "[category]",
			Summary: "Lists the categories of commands, or the commands of one."}},
	}
	for _, name := range []string{"setuser", "deluser", "load", "save"} {
		entries = append(entries, entry{run: cmdACLChange, secret: true, Spec: command.Spec{
			Name: "acl|" + name, Arity: -2, Flags: flags | command.Admin, Group: group,
			Summary: "Answers an error, since users change only through the ACL file."}})
	}
	return entries
}

func cmdACLWhoAmI(c *conn, _ [][]byte) { c.out.String(c.userName()) }

func listUsers(show func(*acl.User) string) func(*Server, *wire.Writer, [][]byte) {
	return func(s *Server, out *wire.Writer, _ [][]byte) {
		users := s.users.Load().All()
		out.Array(len(users))
		for _, u := range users {
			out.String(show(u))
		}
	}
}

func cmdACLCat(s *Server, out *wire.Writer, args [][]byte) {
	names := acl.CategoryNames()
	switch {
	case len(args) > 3:
		out.Error("ERR unknown subcommand or wrong number of arguments for '" + string(args[1]) + "'. Try ACL HELP.")
	case len(args) == 2:
		out.Array(len(names))
		out.String(names...)
	case slices.ContainsFunc(names, func(name string) bool { return is(args[2], name) }):
		cmdCommandList(s, out, [][]byte{nil, nil, []byte("filterby"), []byte("aclcat"), args[2]})
	default:
		out.Error("ERR Unknown category '" + clip(args[2], maxEchoBytes) + "'")
	}
}

func cmdACLChange(c *conn, args [][]byte) {
	c.out.Error("ERR ACL " + strings.ToUpper(string(args[1])) + " is not supported: edit the --acl-file of each node, and send it SIGHUP")
}
