package node

import (
	"cmp"
	"fmt"

	"github.com/fairchain/fairchain/chain"
	"github.com/fairchain/fairchain/consensus"
	"github.com/fairchain/fairchain/internal/base/version"
	"github.com/fairchain/fairchain/internal/ops/config"
	"github.com/fairchain/fairchain/mempool"
	"github.com/fairchain/fairchain/p2p"
)

func (p *parts) openHost() error {
	c := p.home.Config
	peers, err := config.ParsePeers(c.P2P.PersistentPeers + "," + c.P2P.Seeds)
	if err != nil {
		return err
	}
	p.host, err = p2p.New(p2p.Config{
		Key:         p.nodeKey,
		Listen:      c.P2P.Listen,
		Advertise:   c.P2P.ExternalAddress,
		Peers:       peers,
		GenesisHash: p.genesisHash,
		Info: p2p.NodeInfo{
			Moniker:    c.Moniker,
			Network:    p.genesis.ChainID,
			Version:    version.Fairchain,
			RPCAddress: c.RPC.Listen,
			TxIndex:    c.Indexed(),
		},
		Lambda:     p.lambda,
		DisablePEX: !c.P2P.PEX,
		MaxPeers:   cmp.Or(c.P2P.MaxPeers, -1), // In the file, 0 means none.
		PeerRate:   c.P2P.PeerRate,
		Delay:      c.P2P.Delay,
		Logger:     p.logger,
	})
	if err != nil {
		return fmt.Errorf("p2p: %w", err)
	}
	p.onClose(func() error { p.host.Close(); return nil })
	return nil
}

// router hands each lane of a link to the part that speaks on it.
type router struct {
	driver   *consensus.Driver
	gossip   *mempool.Gossip
	evidence *chain.Chain
}

func (r router) Connected(peer string) {
	r.driver.Connected(peer)
	r.gossip.Connected(peer)
	r.evidence.Connected(peer)
}

func (r router) Disconnected(peer string) {
	r.driver.Disconnected(peer)
	r.gossip.Disconnected(peer)
	r.evidence.Disconnected(peer)
}

func (r router) Receive(peer string, lane p2p.Lane, msg []byte) error {
	switch lane {
	case p2p.Txs:
		return r.gossip.Receive(peer, msg)
	case p2p.Evidence:
		return r.evidence.Receive(peer, msg)
	default:
		return r.driver.Receive(peer, msg)
	}
}
