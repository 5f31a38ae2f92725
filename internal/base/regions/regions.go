// Package regions models a network of ten regions on three continents, for the
// simulator and for testnets with delayed links.
//
// The delays are computed from a map, not measured. A message follows the great
// circle between two cities, lengthened by half because cables do not run
// straight, at the speed of light in fibre, and spends half a millisecond in
// hosts and switches.
package regions

import (
	"math"
	"time"
)

const (
	earthRadiusKilometres         = 6371
	fibreKilometresPerMillisecond = 200
	routingFactor                 = 1.5
	equipmentDelay                = 500 * time.Microsecond
)

// Region is a city with a data centre.
type Region struct {
	Name      string
	Continent string

	latitudeDegrees, longitudeDegrees float64
}

// The continents alternate, so that a small network spans all three as well.
var all = [...]Region{
	{"Washington", "North America", 38.9, -77.0},
	{"London", "Europe", 51.5, -0.1},
	{"Tokyo", "Asia", 35.7, 139.7},
	{"Portland", "North America", 45.5, -122.7},
	{"Frankfurt", "Europe", 50.1, 8.7},
	{"Taipei", "Asia", 25.0, 121.6},
	{"Omaha", "North America", 41.3, -95.9},
	{"Amsterdam", "Europe", 52.4, 4.9},
	{"Singapore", "Asia", 1.4, 103.8},
	{"Los Angeles", "North America", 34.1, -118.2},
}

// Count is the number of regions.
const Count = len(all)

// Of returns the region of a node. Nodes are numbered from zero and dealt to
// the regions in turn.
func Of(node int) Region { return all[node%Count] }

// Delay returns the one-way delay between two nodes, the same in both directions.
func Delay(from, to int) time.Duration {
	milliseconds := routingFactor * kilometres(Of(from), Of(to)) / fibreKilometresPerMillisecond
	// Rounding keeps the last bits of a platform's trigonometry out of seeded runs.
	return equipmentDelay + time.Duration(math.Round(milliseconds*10))*100*time.Microsecond
}

// kilometres is the great-circle distance, by the haversine formula.
func kilometres(a, b Region) float64 {
	const radians = math.Pi / 180
	north := math.Sin((b.latitudeDegrees - a.latitudeDegrees) * radians / 2)
	east := math.Sin((b.longitudeDegrees - a.longitudeDegrees) * radians / 2)
	shrink := math.Cos(a.latitudeDegrees*radians) * math.Cos(b.latitudeDegrees*radians)
	return 2 * earthRadiusKilometres * math.Asin(math.Sqrt(north*north+shrink*east*east))
}
