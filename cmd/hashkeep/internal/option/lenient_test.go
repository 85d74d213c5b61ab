package option

import (
	"context"
	"testing"

	"github.com/urfave/cli/v3"
)

func TestAFlagIsReadByItsMarkAndNotByItsHelp(t *testing.T) {
	var marked, plain string
	cmd := &cli.Command{
		Flags: []cli.Flag{
			AsList(&cli.StringFlag{Name: "marked", Destination: &marked}),
			&cli.StringFlag{Name: "plain", Destination: &plain, Usage: "`NAME,...`"},
			&cli.StringFlag{Name: "log-format"}, // keeps the warning off standard error
		},
		Action: func(context.Context, *cli.Command) error { return nil },
	}
	Lenient(cmd)
	err := cmd.Run(t.Context(), []string{"test", "--marked=a", "--marked=b", "--plain=a", "--plain=b"})
	if err != nil || marked != "a,b" || plain != "b" {
		t.Errorf("got %q and %q, %v", marked, plain, err)
	}
}
