package main

import (
	"context"
	"encoding/json"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
)

// version is set by the Makefile.
var version string

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "dev"
}

func versionCommand() *cli.Command {
	return &cli.Command{
		Name:  "version",
		Usage: "print this binary's version",
		Flags: []cli.Flag{option.JSON()},
		Action: func(_ context.Context, cmd *cli.Command) error {
			if err := option.Arguments(cmd, 0, 0); err != nil {
				return err
			}
			platform := runtime.GOOS + "/" + runtime.GOARCH
			if cmd.Bool("json") {
				return json.NewEncoder(cmd.Root().Writer).Encode(map[string]string{
					"version": buildVersion(), "go": runtime.Version(), "platform": platform,
				})
			}
			_, err := fmt.Fprintf(cmd.Root().Writer, "hashkeep %s (%s, %s)\n", buildVersion(), runtime.Version(), platform)
			return err
		},
	}
}
