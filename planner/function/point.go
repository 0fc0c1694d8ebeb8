package function

import (
	"errors"
	"math"

	"github.com/shoal-graph/shoal/protocol/value"
)

// earthRadius is the radius, in metres, of the sphere on which distance() measures.
const earthRadius = 6_378_140

func point(_ *Context, args []value.Value) (value.Value, error) {
	m := args[0].Map()
	if len(m.Keys) != 2 {
		return value.Null(), errors.New("A point map should have 2 elements, latitude and longitude")
	}
	latitude, hasLatitude := m.Get("latitude")
	longitude, hasLongitude := m.Get("longitude")
	switch {
	case !hasLatitude:
		return value.Null(), errors.New("Did not find 'latitude' value in point map")
	case !hasLongitude:
		return value.Null(), errors.New("Did not find 'longitude' value in point map")
	case !latitude.IsNumber() || !longitude.IsNumber():
		return value.Null(), errors.New("'latitude' and 'longitude' values in point map were not both valid numerics")
	case !(math.Abs(latitude.Number()) <= 90):
		return value.Null(), errors.New("latitude should be within the -90 to 90 range")
	case !(math.Abs(longitude.Number()) <= 180):
		return value.Null(), errors.New("longitude should be within the -180 to 180 range")
	}
	return value.Point(float32(latitude.Number()), float32(longitude.Number())), nil
}

func coordinate(p value.Value, name string) value.Value {
	switch latitude, longitude := p.Point(); name {
	case "latitude":
		return value.Float(float64(latitude))
	case "longitude":
		return value.Float(float64(longitude))
	default:
		return value.Null()
	}
}

// pointDistance is the haversine formula. It rounds to single precision at the steps where FalkorDB
// does, so that the two agree on which points lie within a radius.
func pointDistance(_ *Context, args []value.Value) (value.Value, error) {
	single := func(x float64) float64 { return float64(float32(x)) }
	angles := func(p value.Value) (latitude, longitude float64) {
		lat, lon := p.Point()
		return single(float64(lat) * math.Pi / 180), single(float64(lon) * math.Pi / 180)
	}
	lat1, lon1 := angles(args[0])
	lat2, lon2 := angles(args[1])
	north, east := math.Sin(single(lat2-lat1)/2), math.Sin(single(lon2-lon1)/2)
	h := min(max(single(north*north+math.Cos(lat1)*math.Cos(lat2)*(east*east)), 0), 1)
	arc := single(2 * math.Atan2(math.Sqrt(h), math.Sqrt(single(1-h))))
	return value.Float(single(earthRadius * arc)), nil
}
