package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/urfave/cli/v3"

	"hashkeep/cmd/hashkeep/internal/config"
	"hashkeep/cmd/hashkeep/internal/option"
)

// setOnly replaces the user's own variables with these NAME=VALUE.
func setOnly(t *testing.T, variables ...string) {
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "HASHKEEP_") {
			t.Setenv(name, "")
			_ = os.Unsetenv(name)
		}
	}
	for _, entry := range variables {
		name, value, _ := strings.Cut(entry, "=")
		t.Setenv(name, value)
	}
}

// configure reads a node's settings, given as variables in capitals and as flags. It starts nothing.
func configure(t *testing.T, input ...string) (cfg *config.Serve, warnings string, err error) {
	var variables []string
	args := []string{"serve"}
	for _, word := range input {
		if strings.HasPrefix(word, "--") {
			args = append(args, word)
		} else {
			variables = append(variables, "HASHKEEP_"+word)
		}
	}
	setOnly(t, variables...)
	var log strings.Builder
	cfg = new(config.Serve)
	cmd := &cli.Command{Name: "serve", Flags: cfg.Flags(), Action: func(ctx context.Context, _ *cli.Command) error {
		if err := cfg.Resolve(); err != nil {
			return err
		}
		option.LogWarnings(ctx, slog.New(slog.NewTextHandler(&log, nil)))
		return nil
	}}
	shortenUsageErrors(cmd)
	option.Lenient(cmd)
	err = cmd.Run(t.Context(), args)
	return cfg, log.String(), err
}

func TestSettingsAsPeopleWriteThem(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("HOME", "/home/ana")
	for _, c := range []struct {
		input       []string
		want, warns string // want is part of the settings as %+v prints them
	}{
		{[]string{"ID=n2\r"}, "ID:n2 Dir:data/n2 ", ""},
		{[]string{"LISTEN=\"127.0.0.1:7000\"\r"}, " Listen:127.0.0.1:7000 ", ""},
		{[]string{"PEERS= 'n1=a:1, n2=b:1' "}, "Peers:[{ID:n1 Addr:a:1} {ID:n2 Addr:b:1}]", ""},
		{[]string{"MAX_MEMORY=\"1.5GB\"\r"}, " MaxMemory:1536MiB ", ""},
		{[]string{"MAX_CLIENTS=\r", "INSECURE=\"\"", "JOIN=\r"}, " MaxClients:10000 ", ""},
		{[]string{"MAX_CLIENTS=20,000\r"}, " MaxClients:20000 ", ""},
		{[]string{"MAX_TRACKED_KEYS=2e+06"}, " MaxTrackedKeys:2000000 ", ""},
		{[]string{"--max-clients=010"}, " MaxClients:10 ", ""},
		{[]string{"INSECURE=Yes\r"}, " Insecure:true ", ""},
		{[]string{"INSECURE=on", "--insecure=off"}, " Insecure:false ", ""},
		{[]string{"--request-timeout=1.5 Seconds"}, " RequestTimeout:1.5s ", ""},
		{[]string{"--request-timeout=500 MS"}, " RequestTimeout:500ms ", ""},
		{[]string{"AUTH_TIMEOUT='1h 30 mins'"}, " AuthTimeout:1h30m0s ", ""},
		{[]string{"--auth-timeout=1d"}, " AuthTimeout:24h0m0s ", ""},
		{[]string{"--auth-timeout=0"}, " AuthTimeout:0s ", ""},
		{[]string{"--log-level=WARNING"}, " logLevel:warn ", ""},
		{[]string{"--join=redis://db"}, " Join:db:6379 ", ""},
		{[]string{"--dir=~/x"}, " Dir:/home/ana/x ", ""},
		{[]string{"DIR=\"$HOME/my data\"\r"}, " Dir:/home/ana/my data ", ""},
		{[]string{"--dir=x/~"}, " Dir:x/~ ", ""},
		{[]string{"ID=\"n2\"  # the second\r", "MAX_CLIENTS= # as usual"}, "ID:n2 Dir:data/n2 ", ""},
		{[]string{"DIR=disk #2"}, " Dir:disk #2 ", "if that is a comment"},
		{[]string{"PASSWORD=hunter2 # new"}, " Password:hunter2 # new ", "if that is a comment"},
		{[]string{"PASSWORD=hunter#2"}, " Password:hunter#2 ", ""},

		{[]string{"--peers=n1=a:1", "--peers=n2=b:1,n1=a:1"}, "Peers:[{ID:n2 Addr:b:1} {ID:n1 Addr:a:1}]", ""},
		{[]string{"--peers=n1=a:1,n2=b:1", "--peers=n2=c:1"}, "Peers:[{ID:n1 Addr:a:1} {ID:n2 Addr:c:1}]", "only the last counts"},
		{[]string{"PEERS=n9=z:1", "--peers=n1=a:1"}, "Peers:[{ID:n1 Addr:a:1}]", ""},
		{[]string{"--id=a", "--id=a"}, "ID:a ", ""},
		{[]string{"--password=hunter1", "--password=hunter2"}, " Password:hunter2 ", "--password is given more than once"},

		{[]string{"PASSWORD=hunter2\r"}, " Password:hunter2 ", "carriage return"},
		{[]string{`PASSWORD="hunter2"`}, ` Password:"hunter2" `, "quotes"},
		{[]string{"PASSWORD=hunter2 "}, " Password:hunter2  ", "white space"},
		{[]string{`PASSWORD="hunter'2`}, ` Password:"hunter'2 `, ""},
		{[]string{"PASSWORD=\r"}, " Password:\r ", "carriage return"},
		// A released node that reads the same variable keeps the carriage return.
		{[]string{"PEER_SECRET=hunter2\r"}, " PeerSecret:hunter2\r ", "carriage return"},
		{[]string{"PASWORD=hunter2"}, " Password: ", "the nearest is HASHKEEP_PASSWORD"},
	} {
		cfg, warnings, err := configure(t, c.input...)
		if got := fmt.Sprintf("%+v", *cfg); err != nil || !strings.Contains(got, c.want) {
			t.Errorf("%q: want %q, got %s (%v)", c.input, c.want, got, err)
		}
		if !strings.Contains(warnings, c.warns) || c.warns == "" && warnings != "" || strings.Contains(warnings, "hunter") {
			t.Errorf("%q: want a warning of %q and no secret, got %q", c.input, c.warns, warnings)
		}
	}
}

func TestAmbiguousSettingsNameTheCause(t *testing.T) {
	t.Setenv("HOME", "")
	for input, want := range map[string]string{
		"REQUEST_TIMEOUT=5":     "write 5s or 5ms",
		"--auth-timeout=1M":     "minutes or months",
		"--auth-timeout=1,5s":   "expected a time",
		"--max-memory=1,5GB":    "decimals or thousands",
		"MAX_CLIENTS=1.000":     "whole number",
		"INSECURE=maybe":        "HASHKEEP_INSECURE",
		"--dir=~/x":             "HOME is not set",
		"--dir=~no-such-user/x": "no user",
	} {
		if _, _, err := configure(t, input); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", input, err, want)
		}
	}
	for _, first := range []string{"ID=n2", "DIR=data", "PEER_SECRET=x"} {
		_, _, err := configure(t, first+"\rHASHKEEP_PASSWORD=hunter2\r")
		if err == nil || !strings.Contains(err.Error(), "Unix line ends") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s in a file whose lines end in carriage returns: %v", first, err)
		}
	}
	if _, _, err := configure(t, "--pprof", "HTTP_LISTN=:1"); err == nil || !strings.Contains(err.Error(), "the nearest is HASHKEEP_HTTP_LISTEN") {
		t.Errorf("a failed start hid its warning: %v", err)
	}
}

// The released program made such folders, and a node's data may be in one.
func TestFolderThatExistsAsWrittenIsKept(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, dir := range []string{"~/x", "data\r", `"data"`} {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			t.Fatal(err)
		}
		if cfg, warnings, err := configure(t, "DIR="+dir); err != nil || cfg.Dir != dir || !strings.Contains(warnings, "as it is written") {
			t.Errorf("%q: got %q, %q (%v)", dir, cfg.Dir, warnings, err)
		}
	}
}

func TestEveryPathMayBeginAtHome(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	_ = rootCommand().Walk(func(cmd *cli.Command) error {
		for _, flag := range cmd.Flags {
			name := flag.Names()[0]
			switch name[strings.LastIndex(name, "-")+1:] {
			case "dir", "file", "cert", "key", "ca":
				if err := flag.Set(name, "~/x"); err != nil || flag.Get() != filepath.Join(home, "x") {
					t.Errorf("--%s of %s: got %v (%v)", name, cmd.Name, flag.Get(), err)
				}
			}
		}
		return nil
	})
}

func TestStrayVariables(t *testing.T) {
	for entry, nearest := range map[string]string{
		"HASHKEEP_PASSWROD=hunter2":       "PASSWORD",
		"HASHKEEP_PASS=hunter2":           "PASSWORD",
		"HASHKEEP_REQUIREPASS=hunter2":    "PASSWORD",
		"hashkeep_password=hunter2":       "PASSWORD",
		"HASKEEP_PASSWORD=hunter2":        "PASSWORD",
		"\ufeffHASHKEEP_PASSWORD=hunter2": "PASSWORD",
		"HASHKEEP_PASSWORD =hunter2":      "PASSWORD",
		"HASHKEEP_PEER-SECRET=hunter2":    "PEER_SECRET",
		"HASHKEEP_MAXMEMORY=1gb":          "MAX_MEMORY",
		"HASHKEEP_PEER=n1=a:1":            "PEERS",
		"HASHKEEP_PORT=6380":              "LISTEN",

		"HASHKEEP_PASSWORD=another command's":       "",
		"HASHKEEP=bin/hashkeep":                     "",
		"REDIS_PASSWORD=x":                          "",
		"HASHKEEP_SERVICE_HOST=10.0.0.1":            "",
		"HASHKEEP_SERVICE_PORT_REDIS=6379":          "",
		"HASHKEEP_PORT=tcp://10.0.0.1:6379":         "",
		"HASHKEEP_PORT_6379_TCP_ADDR=10.0.0.1":      "",
		"HASHKEEP_PEERS_PORT=tcp://10.0.0.1:7379":   "",
		"HASHKEEP_PEERS_SERVICE_PORT=7379":          "",
		"HASHKEEP_0_PORT_1_TCP=tcp://10.0.0.1:7379": "",
	} {
		t.Run(entry, func(t *testing.T) {
			setOnly(t, entry)
			var out, warnings strings.Builder
			root := rootCommand()
			root.Writer, root.ErrWriter = &out, &warnings
			if err := root.Run(t.Context(), []string{"hashkeep", "version"}); err != nil {
				t.Fatal(err)
			}
			got := warnings.String()
			if nearest == "" && got != "" || nearest != "" && !strings.HasSuffix(got, " HASHKEEP_"+nearest+"\n") || strings.Contains(got, "hunter2") {
				t.Errorf("want %q and no value, got %q", nearest, got)
			}
		})
	}
}

func TestNoServiceCanSetAFlag(t *testing.T) {
	for _, name := range option.Variables(rootCommand()) {
		if option.ServiceVariable.MatchString(name + "=tcp://10.0.0.1:6379") {
			t.Errorf("Kubernetes may set %s", name)
		}
	}
}
