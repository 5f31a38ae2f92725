package bench

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/fairchain/fairchain/internal/base/fields"
	"github.com/fairchain/fairchain/internal/ops/home"
	"github.com/fairchain/fairchain/internal/ops/nodeclient"
)

const (
	startTimeout = 3 * time.Minute
	// commitTimeout lets a slow commit be measured, where the default would fail it.
	commitTimeout = 100 * time.Second

	// Ports come from between the default ones and the ephemeral range, laid out
	// as in a testnet: p2p at the base + 10i, and RPC on the port after.
	firstPort, lastPort = 28_000, 32_000
	portStep            = 10
)

// A trial is one system running one scenario's network.
type trial struct {
	Options
	network
	system   string
	home     string
	basePort int
	nodes    []*process
}

type process struct {
	*exec.Cmd
	rpc    *nodeclient.Conn
	ended  chan struct{}
	killed bool
}

func (t *trial) nodeHome(i int) string { return filepath.Join(t.home, "node"+strconv.Itoa(i)) }

func (t *trial) p2pAddress(i int) string { return loopback(t.basePort + portStep*i) }

func (t *trial) rpcAddress(i int) string { return loopback(t.basePort + portStep*i + 1) }

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

// start returns once every node is linked to all the others and has a block.
func (t *trial) start(ctx context.Context) error {
	if err := t.choosePorts(); err != nil {
		return err
	}
	write, env := t.writeFairchain, t.Env
	command := []string{t.binary(t.system), "start", "--consensus.start_wait", startTimeout.String()}
	if isComet(t.system) {
		write, env = t.writeComet, slices.Concat(t.Env, t.CometEnv)
		command = []string{t.binary("cometbft"), "start"}
	}
	if err := write(ctx); err != nil {
		return err
	}
	for i := range t.validators {
		if err := t.launch(i, command, env); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	for i, node := range t.nodes {
		for !t.ready(ctx, node.rpc) {
			if err := cmp.Or(t.checkRunning(), sleep(ctx, 50*time.Millisecond)); err != nil {
				return fmt.Errorf("waiting for node%d to be ready: %w", i, err)
			}
		}
	}
	return nil
}

func (t *trial) choosePorts() error {
	for range 100 {
		t.basePort = firstPort + rand.IntN(lastPort-firstPort-portStep*t.validators)
		free := true
		for i := range t.validators {
			free = free && isFree(t.p2pAddress(i)) && isFree(t.rpcAddress(i))
		}
		if free {
			return nil
		}
	}
	return fmt.Errorf("no free ports for %d nodes between %d and %d", t.validators, firstPort, lastPort)
}

func isFree(address string) bool {
	listener, err := net.Listen("tcp", address)
	return err == nil && listener.Close() == nil
}

// writeFairchain makes a testnet with default settings, but for commitTimeout.
func (t *trial) writeFairchain(ctx context.Context) error {
	command := []string{
		t.binary(t.system), "testnet", "--init-only", "--home", t.home,
		"--validators", strconv.Itoa(t.validators), "--base-port", strconv.Itoa(t.basePort),
		"--lambda", cmp.Or(t.lambda, defaultLambda).String(),
	}
	if !t.ledger {
		command = append(command, "--app", "kvstore")
	}
	if t.linkDelay > 0 {
		command = append(command, "--link-delay", t.linkDelay.String(), "--empty-block-interval", "0s")
	}
	if _, err := output(ctx, command...); err != nil {
		return err
	}
	for i := range t.validators {
		node, err := home.Load(t.nodeHome(i))
		if err != nil {
			return err
		}
		node.Config.RPC.CommitTimeout = fields.Duration(commitTimeout)
		if err := node.SaveConfig(); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) launch(i int, command, env []string) error {
	rpc, err := nodeclient.New("http://" + t.rpcAddress(i))
	if err != nil {
		return err
	}
	log, err := os.Create(filepath.Join(t.nodeHome(i), "node.log"))
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := exec.Command(command[0], slices.Concat(command[1:], []string{"--home", t.nodeHome(i)})...)
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), env...), log, log
	if err := cmd.Start(); err != nil {
		return err
	}
	node := &process{Cmd: cmd, rpc: rpc, ended: make(chan struct{})}
	t.nodes = append(t.nodes, node)
	go func() {
		_ = cmd.Wait() // checkRunning reports an early end.
		close(node.ended)
	}()
	return nil
}

func (t *trial) ready(ctx context.Context, rpc *nodeclient.Conn) bool {
	links, err := nodeclient.Call[struct {
		Peers int `json:"n_peers,string"`
	}](ctx, rpc, "net_info", nil)
	if err != nil || links.Peers < t.validators-1 {
		return false
	}
	status, err := nodeclient.Call[struct {
		Sync struct {
			Height     int64 `json:"latest_block_height,string"`
			CatchingUp bool  `json:"catching_up"`
		} `json:"sync_info"`
	}](ctx, rpc, "status", nil)
	return err == nil && status.Sync.Height > 0 && !status.Sync.CatchingUp
}

// live returns the nodes that the trial has not killed.
func (t *trial) live() []*process {
	return slices.DeleteFunc(slices.Clone(t.nodes), func(p *process) bool { return p.killed })
}

// checkRunning keeps a trial in which a node died from passing for a measurement.
func (t *trial) checkRunning() error {
	for i, node := range t.nodes {
		select {
		case <-node.ended:
			if !node.killed {
				return fmt.Errorf("node%d ended by itself: %s", i, node.ProcessState)
			}
		default:
		}
	}
	return nil
}

func kill(nodes ...*process) {
	for _, node := range nodes {
		node.killed = true
		node.rpc.Close()
		_ = node.Process.Kill() // For a child, this fails only if it has ended.
	}
	for _, node := range nodes {
		<-node.ended
	}
}

func (t *trial) stop() error {
	defer kill(t.nodes...)
	return t.checkRunning()
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
