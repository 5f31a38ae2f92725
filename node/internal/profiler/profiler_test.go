package profiler

import (
	"context"
	"io"
	"net"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestServesProfilesUntilCancelled(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	served := make(chan error, 1)
	go func() { served <- Serve(ctx, listener) }()

	const gzip = "\x1f\x8b"
	for path, want := range map[string]string{
		"profile?seconds=0.01": gzip, "heap": gzip, "trace?seconds=0.01": " trace", "goroutine?debug=1": "profiler.snapshot", "": "one of profile",
	} {
		response, err := http.Get("http://" + listener.Addr().String() + "/debug/pprof/" + path)
		require.NoError(t, err)
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		require.Contains(t, string(body), want, path)
	}
	cancel()
	require.NoError(t, <-served)
}
