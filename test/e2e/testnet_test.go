package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/internal/ops/home"
	"github.com/fairchain/fairchain/test/internal/testnettest"
)

// session is a command in a terminal: it has a process group of its own.
type session struct {
	t      *testing.T
	cmd    *exec.Cmd
	output string
	done   chan struct{}
}

func openSession(t *testing.T, command ...string) *session {
	t.Helper()
	s := &session{t: t, cmd: exec.Command(command[0], command[1:]...), output: filepath.Join(t.TempDir(), "output"), done: make(chan struct{})}
	file, err := os.Create(s.output)
	require.NoError(t, err)
	defer file.Close()
	s.cmd.Stdout, s.cmd.Stderr, s.cmd.Dir = file, file, t.TempDir()
	s.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	require.NoError(t, s.cmd.Start())
	go func() {
		_ = s.cmd.Wait() // ProcessState has the outcome.
		close(s.done)
	}()
	t.Cleanup(func() {
		if !s.ended() {
			s.interrupt()
		}
		if t.Failed() {
			t.Logf("%v printed:\n%s", command, s.text())
		}
	})
	return s
}

func (s *session) ended() bool {
	select {
	case <-s.done:
		return true
	default:
		return false
	}
}

func (s *session) text() string {
	text, _ := os.ReadFile(s.output)
	return string(text)
}

func (s *session) waitFor(text string) {
	s.t.Helper()
	testnettest.Eventually(s.t, text, func() bool {
		ended := s.ended()
		found := strings.Contains(s.text(), text)
		require.False(s.t, ended && !found, "the command ended without printing %q", text)
		return found
	})
}

// find returns the first group of each match in the output.
func (s *session) find(pattern string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(s.text(), -1) {
		found = append(found, match[1])
	}
	return found
}

// interrupt is Ctrl-C. It returns the exit status.
func (s *session) interrupt() int {
	s.t.Helper()
	require.NoError(s.t, syscall.Kill(-s.cmd.Process.Pid, syscall.SIGINT))
	testnettest.Eventually(s.t, "the command to end", s.ended)
	return s.cmd.ProcessState.ExitCode()
}

// requireCleanStops waits until every node has logged its last clean stop and left its home.
func requireCleanStops(t *testing.T, dir string, nodes int) {
	t.Helper()
	for i := range nodes {
		h, err := home.Load(filepath.Join(dir, fmt.Sprint("node", i)))
		require.NoError(t, err)
		testnettest.Eventually(t, h.Dir+" to be left cleanly", func() bool {
			log, err := os.ReadFile(filepath.Join(h.Dir, "node.log"))
			require.NoError(t, err)
			return regexp.MustCompile(`msg="node stopped".*\n$`).Match(log)
		})
		unlock, err := h.Lock()
		require.NoError(t, err)
		require.NoError(t, unlock())
	}
}

func TestTestnetSession(t *testing.T) {
	t.Parallel()
	binary, dir := testnettest.Binary(t), filepath.Join(t.TempDir(), "it's a net")
	port := testnettest.ReservePorts(t, 4)
	first := openSession(t, binary, "testnet", "--home", dir, "--base-port", strconv.Itoa(port), "--empty-block-interval", "50ms")
	first.waitFor("The testnet is ready")
	rpcs, pids := first.find(`RPC (\S+)`), first.find(`pid (\d+)`)
	require.Len(t, pids, 4)
	for i := range pids {
		require.Equal(t, fmt.Sprint("http://127.0.0.1:", port+10*i+1), rpcs[i])
	}
	require.Equal(t, []string{rpcs[0] + "/"}, first.find(`Dashboard: (\S+)`))

	suggestions := first.find(`(?m)^  (.+)$`)
	require.Len(t, suggestions, 3)
	for _, command := range suggestions {
		output, err := exec.Command("sh", "-c", command).CombinedOutput()
		require.NoError(t, err, "%s\n%s", command, output)
	}
	_, err := testnettest.Run(t, "testnet", "--home", dir)
	require.ErrorContains(t, err, "the testnet is already running")

	victim, err := strconv.Atoi(pids[1])
	require.NoError(t, err)
	require.NoError(t, syscall.Kill(victim, syscall.SIGKILL))
	first.waitFor("node1 has ended (signal: killed)")
	last := pay(t, dir, rpcs[0])
	restarted := openSession(t, "sh", "-c", "exec "+first.find(`To start it again:\n  (.+)`)[0]+" 2>>"+strconv.Quote(filepath.Join(dir, "node1", "node.log")))
	testnettest.Eventually(t, "node1 to catch up", func() bool {
		output, _ := testnettest.Run(t, "query", "account", "demo1", "--home", dir, "--node", rpcs[1])
		return strings.Contains(output, fmt.Sprint(home.OpeningBalance+50))
	})
	require.Zero(t, restarted.interrupt())

	require.Zero(t, first.interrupt())
	requireCleanStops(t, dir, 4)

	second := openSession(t, "sh", "-c", "exec "+first.find(`To resume the chain:\n  (.+)`)[0])
	second.waitFor("The testnet is ready")
	require.Equal(t, first.find(`Created chain (\S+)`), second.find(`Resumed chain (\S+)`))
	require.Greater(t, pay(t, dir, rpcs[2]).Height, last.Height)
	require.EqualValues(t, home.OpeningBalance+75, balance(t, dir, rpcs[2], "demo1"))

	require.NoError(t, second.cmd.Process.Kill())
	<-second.done
	requireCleanStops(t, dir, 4)
}

// `go run` runs the program from a temporary folder and passes no signal on.
// A shell and a link stand in for it here, to spare the tests a build.
func TestNodesEndWithGoRun(t *testing.T) {
	t.Parallel()
	dir, program := t.TempDir(), filepath.Join(t.TempDir(), "go-build123", "b001", "exe", "fairchain")
	require.NoError(t, os.MkdirAll(filepath.Dir(program), 0o700))
	require.NoError(t, os.Symlink(testnettest.Binary(t), program))
	s := openSession(t, "sh", "-c", `"$@"; exit`, "sh", program, "testnet", "--home", dir, "--validators", "1",
		"--base-port", strconv.Itoa(testnettest.ReservePorts(t, 1)))
	s.waitFor("The testnet is ready")
	require.Len(t, s.find(`(?m)^  (go run) `), 3)

	require.NoError(t, s.cmd.Process.Kill())
	<-s.done
	requireCleanStops(t, dir, 1)
}

func TestRefusedTestnetOverwritesNothing(t *testing.T) {
	t.Parallel()
	dir, port := filepath.Join(t.TempDir(), "net"), testnettest.ReservePorts(t, 4)
	testnet := func(flags ...string) error {
		_, err := testnettest.Run(t, append([]string{"testnet", "--home", dir, "--base-port", strconv.Itoa(port)}, flags...)...)
		return err
	}
	taken, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port+21))
	require.NoError(t, err)
	defer taken.Close()
	inUse := fmt.Sprintf("node2's RPC port, %s, is already in use", taken.Addr())
	require.ErrorContains(t, testnet(), inUse)
	require.NoDirExists(t, dir)

	require.NoError(t, testnet("--init-only"))
	before := snapshot(t, dir)
	require.ErrorContains(t, testnet(), inUse)
	require.ErrorContains(t, testnet("--validators", "7"), "--validators 7 contradicts the existing testnet")
	require.ErrorContains(t, testnet("--app", "kvstore", "--init-only"), "--app kvstore contradicts")
	require.NoError(t, testnet("--init-only", "--lambda", "0.5s"))
	require.Equal(t, before, snapshot(t, dir))
}

func TestNodeThatCannotStartStopsTheTestnetWithItsCause(t *testing.T) {
	t.Parallel()
	network := testnettest.New(t, testnettest.Options{Validators: 2})
	keyFile := filepath.Join(network.Nodes[1].Home, "config", "priv_validator_key.json")
	require.NoError(t, os.WriteFile(keyFile, []byte("{}"), 0o600))
	_, err := testnettest.Run(t, "testnet", "--home", network.Dir)
	require.ErrorContains(t, err, "node1 did not start: "+keyFile+": priv_key: is missing")

	// Its home and ports are free, so the other node was stopped.
	network.Nodes[0].Start()
}
