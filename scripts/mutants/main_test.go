package main

import (
	"go/parser"
	"go/token"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryFaultStillFitsTheCode(t *testing.T) {
	for _, f := range faults {
		sources, err := f.apply("../..")
		require.NoError(t, err, f.name)
		for file, source := range sources {
			_, err = parser.ParseFile(token.NewFileSet(), file, source, 0)
			require.NoError(t, err, f.name)
		}
	}
}
