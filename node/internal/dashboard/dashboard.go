// Package dashboard serves a node's web page. The page polls one snapshot of
// fixed size, so its cost does not depend on how fast blocks come, and looks up
// everything else through the node's JSON-RPC methods.
package dashboard

import (
	"embed"
	"encoding/json"
	"errors"
	"io/fs"
	"net/http"
	"strings"

	"github.com/fairchain/fairchain/audit"
)

//go:embed assets
var assets embed.FS

// policy allows nothing but the page's own files and calls to its own node.
// Trusted types make the browser refuse any string that would be parsed as markup.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// New returns the handler of "/" and of the paths under "/dashboard/".
func New(auditor *audit.Auditor) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-cache")
		name, inside := strings.CutPrefix(r.URL.Path, "/dashboard/")
		switch {
		case r.URL.Path == "/":
			http.ServeFileFS(w, r, assets, "assets/page.html")
		case inside && name == "view":
			serveView(w, r, auditor)
		case inside && isAsset(name):
			http.ServeFileFS(w, r, assets, "assets/"+name)
		default:
			// Most likely a misspelt method, since every other path is one.
			answer(w, http.StatusNotFound, map[string]any{
				"jsonrpc": "2.0", "id": -1, "error": map[string]any{"code": -32601, "message": "Method not found"},
			})
		}
	})
}

func isAsset(name string) bool {
	info, err := fs.Stat(assets, "assets/"+name)
	return err == nil && !info.IsDir()
}

func serveView(w http.ResponseWriter, r *http.Request, auditor *audit.Auditor) {
	v, err := newView(r.Context(), auditor, r.URL.Query())
	switch {
	case errors.Is(err, audit.ErrRange):
		answer(w, http.StatusBadRequest, map[string]string{"error": err.Error()})
	case err != nil:
		answer(w, http.StatusInternalServerError, map[string]string{"error": err.Error()})
	default:
		answer(w, http.StatusOK, v)
	}
}

func answer(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // it fails only when the client has gone
}
