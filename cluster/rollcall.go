package cluster

import (
	"crypto/rand"
	"errors"
	"log/slog"
	"slices"
	"time"

	"hashkeep/cluster/internal/control"
	"hashkeep/cluster/internal/roster"
	"hashkeep/fsm"
	"hashkeep/internal/admin"
	"hashkeep/internal/incarnation"
	"hashkeep/transport"
)

// rollCallWait is long, since a member that is only busy must not be taken for gone.
const rollCallWait = 5 * time.Second

// CallOthers asks the other members of a stopped node's cluster whether they
// still run it. Recover beside a quorum would make a second cluster. secrets
// are the peer secrets, if they are known.
func CallOthers(s admin.Survivor, secrets []string) (admin.RollCall, error) {
	if len(secrets) == 0 {
		secrets = []string{rand.Text()} // a member that has one shows itself by refusing this
	}
	var reports []control.Report
	for _, cfg := range []transport.Config{{}, {Secret: secrets[0], OtherSecrets: secrets[1:]}} {
		cfg.ID, cfg.MaxLevel, cfg.Heartbeat, cfg.Logger = s.ID, fsm.MaxLevel, rollCallWait/2, slog.New(slog.DiscardHandler)
		network, err := transport.Listen(cfg)
		if err != nil {
			return admin.RollCall{}, err
		}
		// Without an ID it also calls the survivor's own address, since the folder may be a copy.
		port := &control.Port{Network: network, Silence: rollCallWait, Book: incarnation.NewBook(incarnation.Node{}, incarnation.Record{})}
		known := control.Addresses(s.Members)
		// The answers may name members that came later.
		for asked := 0; asked < len(known); {
			asked = len(known)
			reports = append(reports, port.Explore("", known)...)
		}
		network.Close()
	}
	return rollCall(s, reports), nil
}

func rollCall(s admin.Survivor, reports []control.Report) (call admin.RollCall) {
	members, applied, fit := roster.Of(s.Voters), s.LastIndex, map[string]bool{}
	for _, r := range reports {
		switch {
		case errors.Is(r.Err, transport.ErrWrongSecret):
			fit[r.Peer.ID], call.Locked = false, true
		case r.Description == nil || r.ClusterID == "":
		case r.ClusterID != s.ClusterID: // it has been recovered already
			fit[r.ID], call.Quorum = false, true
		default:
			fit[r.ID] = !r.CatchingUp
			call.Quorum = call.Quorum || r.Leader != "" && (r.Leader != s.ID || r.ID == s.ID)
			if r.AppliedIndex >= applied && len(r.Servers) > 0 {
				members, applied = r.Servers, r.AppliedIndex
			}
		}
	}
	voters := 0
	for id := range fit {
		call.Running = append(call.Running, id)
		if fit[id] && members.Voters().Has(id) {
			voters++
		}
	}
	slices.Sort(call.Running)
	call.Quorum = call.Quorum || voters >= members.Quorum()
	return call
}
