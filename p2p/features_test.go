package p2p

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/internal/base/pb/p2ppb"
)

func features(names ...string) func(*Config) { return func(c *Config) { c.Features = names } }

func TestEachEndLearnsTheOthersFeatures(t *testing.T) {
	a, b := newHost(t, features("shared", "only a")), newHost(t, features("shared", "only b"))
	connect(a, b)
	require.True(t, a.HasFeature(b.ID(), "shared"))
	require.True(t, a.HasFeature(b.ID(), "only b"))
	require.False(t, a.HasFeature(b.ID(), "only a"))
	require.True(t, b.HasFeature(a.ID(), "only a"))
	require.False(t, a.HasFeature(someID, "shared"), "a node that is not linked")
}

func TestFeaturesEndWithTheLink(t *testing.T) {
	a, b := newHost(t), newHost(t, features("new"))
	connect(a, b)
	b.stop()
	newHost(t, func(c *Config) { c.Key, c.Listen = b.cfg.Key, b.address().HostPort }).start()
	a.awaitEvents(b.ID(), 3)
	require.False(t, a.HasFeature(b.ID(), "new"))
}

func TestHelloOfTheFirstReleaseLinks(t *testing.T) {
	old := newHost(t, func(c *Config) { c.Advertise, c.Info.Version = "a:1", "0.1.0" })
	hello, err := old.hello().Marshal()
	require.NoError(t, err)
	// Protocol, genesis hash, version and address, in the fields that 0.1.0 gave them.
	require.Equal(t, "\x08\x01"+"\x12\x01\xaa"+"\x32\x050.1.0"+"\x3a\x03a:1", string(hello))

	current := newHost(t, features("new"))
	connect(old, current)
	require.False(t, current.HasFeature(old.ID(), "new"))
	require.True(t, current.Send(old.ID(), Votes, []byte("vote")))
	require.Equal(t, "vote", string(old.next().data))
}

func TestFeaturesAreBounded(t *testing.T) {
	h, tooMany := newHost(t), make([]string, maxFeatures+1)
	var conn bytes.Buffer
	require.NoError(t, writeHandshake(&conn, &p2ppb.Hello{Protocol: protocolVersion, GenesisHash: h.cfg.GenesisHash, Features: tooMany}))
	_, err := h.exchangeHello(&conn)
	require.ErrorContains(t, err, "65 features are named, where the limit is 64")

	_, err = New(Config{Key: h.cfg.Key, Listen: "127.0.0.1:0", Features: tooMany})
	require.ErrorContains(t, err, "65 features")
}
