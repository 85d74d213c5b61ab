package operator

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/option"
)

const healthTimeout = 2 * time.Second

func healthCommand() *cli.Command {
	return &cli.Command{
		Name:  "health",
		Usage: "succeed if a node is ready; a probe for images without curl",
		Description: `Asks /readyz on the node's HTTP port, so it needs no password.

Example:
   hashkeep health --http-listen 127.0.0.1:9379`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "http-listen", Sources: option.Env("http-listen"), Usage: "the `HOST:PORT` that the node was given as --http-listen"},
			&cli.BoolFlag{Name: "live", Usage: "ask /healthz instead, which needs no quorum"},
		},
		Action: checkHealth,
	}
}

func checkHealth(ctx context.Context, cmd *cli.Command) error {
	if err := option.Arguments(cmd, 0, 0); err != nil {
		return err
	}
	if cmd.String("http-listen") == "" {
		return errors.New("give the node's HTTP port with --http-listen HOST:PORT")
	}
	host, port, err := option.SplitAddr(cmd.String("http-listen"))
	if err != nil {
		return fmt.Errorf("--http-listen: %w", err)
	}
	if option.Wildcard(host) {
		host = "127.0.0.1"
	}
	path := "/readyz"
	if cmd.Bool("live") {
		path = "/healthz"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+net.JoinHostPort(host, strconv.Itoa(port))+path, nil)
	if err != nil {
		return err
	}
	// A transport of its own, because the default one would obey HTTP_PROXY.
	response, err := (&http.Client{Timeout: healthTimeout, Transport: &http.Transport{}}).Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, 512))
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("not ready: %s", strings.TrimSpace(string(body)))
	}
	_, err = fmt.Fprintln(cmd.Root().Writer, "ok")
	return err
}
