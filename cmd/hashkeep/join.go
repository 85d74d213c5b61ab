package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"hashkeep/cmd/hashkeep/internal/config"
	"hashkeep/cmd/hashkeep/internal/remote"
)

// joinPatience lets a new node start a little before the member that it joins.
const joinPatience = time.Minute

// resolveJoin turns --join, a member's client or peer address, into a peer address.
func resolveJoin(ctx context.Context, cfg *config.Serve, log *slog.Logger) (string, error) {
	if cfg.Join == "" {
		return "", nil
	}
	target := remote.Target{Addr: cfg.Join, Password: cfg.Password, TLS: cfg.JoinTLS, TLSHint: "--tls-ca",
		PasswordHint: "--password-file or --password, or name the member's peer address, which needs no user"}
	peer, err := target.PeerAddr(ctx)

	// A node that has run before finds the members in its folder, so the one
	// that it once joined through may be long gone.
	if _, statErr := os.Stat(filepath.Join(cfg.Dir, "node.json")); err != nil && statErr == nil {
		log.Info("--join is of no use now; starting from the folder", "reason", err)
		return cfg.Join, nil
	}

	if errors.Is(err, remote.ErrUnreachable) {
		log.Warn("waiting for the member named by --join", "error", err, "patience", joinPatience)
	}
	for deadline := time.Now().Add(joinPatience); errors.Is(err, remote.ErrUnreachable) && time.Now().Before(deadline); {
		select {
		case <-ctx.Done():
			return "", fmt.Errorf("--join: %w", ctx.Err())
		case <-time.After(250 * time.Millisecond):
		}
		peer, err = target.PeerAddr(ctx)
	}
	if err != nil {
		return "", fmt.Errorf("--join: %w", err)
	}
	return peer, nil
}
