package fairness

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"testing"

	"github.com/fairchain/fairchain/test/internal/testnettest"
)

// alter serves a node's answers, with a pattern replaced in those to one method.
func alter(t *testing.T, node *testnettest.Node, method, pattern, replacement string) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, _ := io.ReadAll(r.Body)
		response, err := http.Post(node.RPC, "application/json", bytes.NewReader(request))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadGateway)
			return
		}
		defer response.Body.Close()
		answer, _ := io.ReadAll(response.Body)
		if bytes.Contains(request, []byte(`"method":"`+method+`"`)) {
			answer = regexp.MustCompile(pattern).ReplaceAll(answer, []byte(replacement))
		}
		_, _ = w.Write(answer)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// testLyingServer credits the dead validator with the block at to, which it cannot have proposed.
func testLyingServer(t *testing.T, node, dead *testnettest.Node, to int64) {
	at, credit := fmt.Sprintf(`"height":"%d",`, to), "${1}"+dead.Address.String()
	for _, lie := range []struct {
		method, pattern, replacement string
		height                       int64
		reason                       string
	}{
		{"proposers", `(` + at + `.*?"proposer":")\w+`, credit, to, "the node gives proposer"},
		{"commit", `(` + at + `"time".*?"proposer_address":")\w+`, credit, to, "its header is not the one that its commit signs"},
		{"validators", `"voting_power":"`, `"voting_power":"1`, 1, "the node's validator set is not the one in the header"},
		{"fairness", `"turns":"\d+"`, `"turns":"999999"`, 1, "in the totals of heights 1 to 1"},
	} {
		server := alter(t, node, lie.method, lie.pattern, lie.replacement)
		cause := fmt.Sprintf("height %d does not check: %s", lie.height, lie.reason)
		requireFailure(t, 3, cause, "--node", server, genesisFlag(node), fmt.Sprint("--to=", to))
	}
}
