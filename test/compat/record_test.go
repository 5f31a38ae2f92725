package compat

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fairchain/fairchain/test/internal/goapi"
	"github.com/fairchain/fairchain/test/internal/release"
	"github.com/fairchain/fairchain/test/internal/testnettest"
)

var record = flag.String("record", "", "first writes the records of this release, such as 0.2.0, from its commit")

const goRecord = "go.txt"

// program is one version of Fairchain: its source folder and its executable.
type program struct{ source, binary string }

// surveys find the rest of a program's surface by using it, so the same code
// describes every version.
var surveys = map[string]func(*testing.T, program) surface{
	"commands.txt": surveyCommands,
	"settings.txt": surveySettings,
	"rpc.txt":      surveyRPC,
}

func readRecord(t *testing.T, r release.Release, name string) []byte {
	text, err := os.ReadFile(filepath.Join(r.Dir, name))
	require.NoError(t, err)
	require.NotEmpty(t, text, name)
	return text
}

func writeRecords(t *testing.T, r release.Release) {
	released := program{r.Source(t), r.Binary(t)}
	require.Equal(t, "fairchain "+r.Version+"\n", testnettest.MustRunBinary(t, released.binary, "version"))
	module, err := goapi.Load(released.source)
	require.NoError(t, err)
	declarations, err := module.Record()
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(filepath.Join(r.Dir, goRecord), declarations, 0o644))
	for name, survey := range surveys {
		require.NoError(t, os.WriteFile(filepath.Join(r.Dir, name), []byte(survey(t, released).String()), 0o644))
	}
}

func TestReleasedSurfaceIsKept(t *testing.T) {
	if *record != "" {
		writeRecords(t, release.Named(t, *record))
	}
	current := program{testnettest.ModuleRoot(t), testnettest.Binary(t)}
	t.Run(goRecord, func(t *testing.T) {
		module, err := goapi.Load(current.source)
		require.NoError(t, err)
		release.Each(t, func(t *testing.T, r release.Release) {
			breaks, err := module.Breaks(readRecord(t, r, goRecord))
			require.NoError(t, err)
			report(t, breaks)
		})
	})
	for name, survey := range surveys {
		t.Run(name, func(t *testing.T) {
			found := survey(t, current)
			release.Each(t, func(t *testing.T, r release.Release) {
				report(t, found.lacks(parseSurface(string(readRecord(t, r, name)))))
			})
		})
	}
}

func report(t *testing.T, breaks []string) {
	t.Helper()
	for _, message := range breaks {
		t.Error(message)
	}
}
