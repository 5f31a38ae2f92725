package regions

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestTenRegionsOnThreeContinents(t *testing.T) {
	names, continents := map[string]bool{}, map[string]bool{}
	for node := range 21 {
		names[Of(node).Name] = true
		continents[Of(node).Continent] = true
	}
	require.Len(t, names, 10)
	require.Len(t, continents, 3)
}

func TestDistanceFollowsTheGreatCircle(t *testing.T) {
	quarter := math.Pi / 2 * earthRadiusKilometres
	require.InDelta(t, quarter, kilometres(Region{}, Region{latitudeDegrees: 90}), 1e-6)
	require.InDelta(t, quarter, kilometres(Region{longitudeDegrees: 135}, Region{longitudeDegrees: -135}), 1e-6)
	overThePole := kilometres(Region{latitudeDegrees: 45}, Region{latitudeDegrees: 45, longitudeDegrees: 180})
	require.InDelta(t, quarter, overThePole, 1e-6)
}

func TestDelays(t *testing.T) {
	require.Equal(t, equipmentDelay, Delay(3, 3+Count), "within one region")
	require.InDelta(t, 45*time.Millisecond, Delay(0, 1), float64(time.Millisecond), "Washington to London is 5,900 km")
	for from := range Count {
		for to := range Count {
			require.Equal(t, Delay(from, to), Delay(to, from))
			require.Less(t, Delay(from, to), 120*time.Millisecond)
		}
	}
}
