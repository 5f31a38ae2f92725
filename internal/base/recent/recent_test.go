package recent

import (
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCacheIsBounded(t *testing.T) {
	const generation = 10
	c := New[int](generation)
	for i := range 5 * generation {
		c.Put(Hash{byte(i)}, i)
		require.LessOrEqual(t, len(c.young)+len(c.old), 2*generation)
	}
	_, found := c.Get(Hash{0})
	require.False(t, found)
	value, found := c.Get(Hash{4 * generation})
	require.True(t, found, "one of the last generation")
	require.Equal(t, 4*generation, value)
}

func TestEntryInUseIsKept(t *testing.T) {
	c, inUse := New[int](4), Hash{0xFF}
	c.Put(inUse, 1)
	for i := range 20 {
		c.Put(Hash{byte(i)}, 0)
		_, found := c.Get(inUse)
		require.True(t, found, "after %d others", i+1)
	}
}

func TestCallersShareOneEntry(t *testing.T) {
	c := New[*int](4)
	var entries [8]*int
	var callers sync.WaitGroup
	for i := range entries {
		callers.Go(func() { entries[i] = c.Share(Hash{1}, func() *int { return &i }) })
	}
	callers.Wait()
	for _, entry := range entries {
		require.Same(t, entries[0], entry)
	}
}
