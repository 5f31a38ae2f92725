package bench

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
)

const cometModule = "github.com/cometbft/cometbft"

// buildComet builds the CometBFT that go.mod names, and returns its version.
// Its command needs modules that this one does not, so the build uses a copy of
// go.mod. Both systems thus get the same compiler and the same LevelDB.
func buildComet(ctx context.Context, o Options) (string, error) {
	for _, name := range []string{"mod", "sum"} {
		data, err := os.ReadFile("go." + name)
		if err != nil {
			return "", err
		}
		if err := os.WriteFile(filepath.Join(o.Dir, "cometbft."+name), data, 0o644); err != nil {
			return "", err
		}
	}
	_, err := output(ctx, "go", "build", "-mod=mod", "-modfile", filepath.Join(o.Dir, "cometbft.mod"),
		"-o", o.binary("cometbft"), cometModule+"/cmd/cometbft")
	if err != nil {
		return "", err
	}
	version, err := output(ctx, "go", "list", "-m", "-f", "{{.Version}}", cometModule)
	return strings.TrimSpace(string(version)), err
}

// writeComet has CometBFT write its own testnet, and then edits the settings.
func (t *trial) writeComet(ctx context.Context) error {
	// Without --home it would write to the user's ~/.cometbft.
	command := []string{t.binary("cometbft"), "testnet", "--home", filepath.Join(t.home, "unused"), "--v", strconv.Itoa(t.validators), "--o", t.home}
	if _, err := output(ctx, command...); err != nil {
		return err
	}
	for i := range t.validators {
		path := filepath.Join(t.nodeHome(i), "config", "config.toml")
		data, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		if data, err = t.editCometConfig(i, data); err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		if err := os.WriteFile(path, data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

func (t *trial) editCometConfig(node int, data []byte) ([]byte, error) {
	var config map[string]any
	if err := toml.Unmarshal(data, &config); err != nil {
		return nil, err
	}
	p2p, _ := config["p2p"].(map[string]any)
	written, _ := p2p["persistent_peers"].(string)
	var peers []string
	for i, peer := range strings.Split(written, ",") {
		if id, _, _ := strings.Cut(peer, "@"); i != node {
			peers = append(peers, id+"@"+t.p2pAddress(i))
		}
	}
	settings := map[string]any{
		"proxy_app":            t.CometApp,
		"p2p.laddr":            "tcp://" + t.p2pAddress(node),
		"rpc.laddr":            "tcp://" + t.rpcAddress(node),
		"p2p.persistent_peers": strings.Join(peers, ","),

		"rpc.timeout_broadcast_tx_commit": commitTimeout.String(),
	}
	if t.system == cometTuned {
		maps.Copy(settings, cometTuning(t.validators))
	}
	for path, value := range settings {
		table, key := config, path
		if section, rest, nested := strings.Cut(path, "."); nested {
			table, _ = config[section].(map[string]any)
			key = rest
		}
		// CometBFT ignores what it does not know, which would leave it untuned.
		if _, known := table[key]; !known {
			return nil, fmt.Errorf("CometBFT has no setting %s", path)
		}
		table[key] = value
	}
	return toml.Marshal(config)
}

// cometTuning takes every wait and rate limit out of CometBFT's way.
func cometTuning(validators int) map[string]any {
	gossipSleep := "1ms"
	if validators > 7 {
		// Each link has two loops that poll at this interval. With hundreds of
		// links on one machine, 1 ms leaves no CPU for consensus.
		gossipSleep = "10ms"
	}
	return map[string]any{
		"log_level":                            "error",
		"consensus.timeout_commit":             "0s",
		"consensus.skip_timeout_commit":        true,
		"consensus.peer_gossip_sleep_duration": gossipSleep,
		"p2p.flush_throttle_timeout":           "0s",
		"p2p.send_rate":                        512_000_000,
		"p2p.recv_rate":                        512_000_000,
		"p2p.max_packet_msg_payload_size":      64 << 10,
		"mempool.size":                         50_000,
		"mempool.cache_size":                   100_000,
	}
}
