package resp

import (
	"context"
	"errors"
	"log/slog"

	"hashkeep/internal/batch"
)

// audit logs who has asked for a change, unless it was certainly not made, and passes its error on.
func (c *conn) audit(err error, what string, details ...slog.Attr) error {
	if err != nil && !errors.Is(err, batch.ErrUnknown) {
		return err
	}
	details = append(details, slog.String("user", c.userName()), slog.String("client", c.sock.RemoteAddr().String()))
	if err != nil {
		details = append(details, slog.String("outcome", "unknown"))
	}
	c.srv.cfg.Logger.LogAttrs(context.Background(), slog.LevelInfo, what, details...)
	return err
}
