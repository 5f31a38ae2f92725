package nodeclient

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"
)

func serve(t *testing.T, handler http.HandlerFunc) *Conn {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	conn, err := New(server.URL)
	require.NoError(t, err)
	t.Cleanup(conn.Close)
	return conn
}

func answering(t *testing.T, status int, body string) *Conn {
	return serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Connection", "close")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	})
}

func TestErrorsNameTheCause(t *testing.T) {
	for want, conn := range map[string]*Conn{
		`HTTP 502 Bad Gateway: "no upstream"`:    answering(t, http.StatusBadGateway, "no upstream"),
		"did not answer status as a node would":  answering(t, http.StatusOK, "<html>"),
		`as a node would: "{}"`:                  answering(t, http.StatusOK, "{}"),
		"status: Internal error: the disk broke": answering(t, http.StatusInternalServerError, `{"error":{"message":"Internal error","data":"the disk broke"}}`),
	} {
		for range 2 { // the second call must dial again
			_, err := conn.Height(t.Context())
			require.ErrorContains(t, err, want)
		}
	}
}

func TestCancellingEndsACall(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	conn := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		cancel()
		<-r.Context().Done()
	})
	_, err := conn.Height(ctx)
	require.ErrorIs(t, err, context.Canceled)
}

func TestBatchOutcomes(t *testing.T) {
	send := func(size int, answer string) ([]error, error) {
		var batch Batch
		for range size {
			batch.Add([]byte("k=v"))
		}
		return answering(t, http.StatusOK, answer).Send(t.Context(), &batch)
	}
	for size, answer := range map[int]string{
		1: `{"id": 0, "result": {"code": 0}}`,
		2: `[{"id":0,"result":{"code":0,"log":""}},{"id":1,"result":{"code":0,"log":""}}]`,
	} {
		outcomes, err := send(size, answer)
		require.NoError(t, err)
		require.Nil(t, outcomes)
	}

	outcomes, err := send(3, `[{"id":2,"error":{"message":"mempool is full"}}, {"id":0,"result":{"code":0,"log":""}},
		{"id":1,"result":{"code":4,"log":"\"result\":{\"code\":0,\"result\":{\"code\":0,"}}]`)
	require.NoError(t, err)
	require.NoError(t, outcomes[0])
	require.ErrorContains(t, outcomes[1], "(code 4)")
	require.True(t, MempoolFull(outcomes[2]))

	_, err = send(11, `{"id":-1,"error":{"message":"Invalid Request","data":"batch size exceeds maximum"}}`)
	require.EqualError(t, err, "a batch of 11: Invalid Request: batch size exceeds maximum")
	_, err = send(2, `[{"id":0,"result":{"code":0,"log":""}}]`)
	require.ErrorContains(t, err, "did not answer a batch")
}

func FuzzOutcomes(f *testing.F) {
	f.Add([]byte(`[{"id":1,"result":{"code":2}},{"id":0,"error":{"message":"m"}}]`))
	conn, err := New("http://127.0.0.1") // never dialled
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, data []byte) {
		if outcomes, _ := conn.outcomes(data, 2); outcomes != nil {
			require.Len(t, outcomes, 2)
		}
	})
}
