package testcluster

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"syscall"
	"time"
)

// forking is held while a child has copies of this process's descriptors.
var forking sync.Mutex

// The watchdog reads a pipe whose other end only the parent holds. If that
// closes without a line, the parent has died, however it did.
const watchdog = `trap '' HUP INT TERM; read -r _ || kill -9 "$0"`

// process is a child that dies with this process.
type process struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

// spawn starts cmd and appends its output to the file at logPath.
func spawn(cmd *exec.Cmd, logPath string) (*process, error) {
	log, err := os.OpenFile(logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	// Through a pipe, so that a file size limit on the child spares its log.
	piped := struct{ io.Writer }{log}
	cmd.Stdout, cmd.Stderr = piped, piped

	forking.Lock()
	defer forking.Unlock()
	if err := cmd.Start(); err != nil {
		return nil, errors.Join(err, log.Close())
	}
	guard := exec.Command("sh", "-c", watchdog, strconv.Itoa(cmd.Process.Pid))
	leash, err := guard.StdinPipe()
	if err == nil {
		err = guard.Start()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("starting a watchdog: %w", err), cmd.Process.Kill(), cmd.Wait(), log.Close())
	}
	p := &process{cmd: cmd, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait()
		_, _ = io.WriteString(leash, "\n")
		_ = log.Close()
		close(p.exited)
		_ = guard.Wait()
	}()
	return p, nil
}

func (p *process) running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// signal does nothing to a process that has exited.
func (p *process) signal(sig syscall.Signal) {
	_ = p.cmd.Process.Signal(sig)
}

func (p *process) wait() error {
	select {
	case <-p.exited:
		return nil
	case <-time.After(Patience):
		return fmt.Errorf("still running after %v", Patience)
	}
}

func (p *process) kill() error {
	p.signal(syscall.SIGKILL)
	return p.wait()
}

// awaitListening returns once addr takes connections or the process has exited.
func (p *process) awaitListening(addr string) error {
	return Poll(Patience, func() error {
		if p.running() && !listening(addr) {
			return fmt.Errorf("nothing listens on %s", addr)
		}
		return nil
	})
}
