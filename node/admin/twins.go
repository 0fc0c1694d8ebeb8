package admin

import (
	"fmt"
	"slices"
)

// addTwins reports the running processes that share a name or an address.
func (a *Admin) addTwins(s *Status) {
	for _, pair := range a.Gossip.Twins() {
		first, second := pair[0], pair[1]
		var problem string
		switch {
		case first.Address != second.Address:
			problem = fmt.Sprintf("the running nodes at %s and %s share the name %s: give each its own --name", first.Address, second.Address, first.Name)
		case first.Name != second.Name:
			problem = fmt.Sprintf("the running nodes %s and %s share the address %s: give each its own --advertise", first.Name, second.Name, first.Address)
		default:
			problem = fmt.Sprintf("running nodes share the name %s and the address %s: give each its own --name and --advertise", first.Name, first.Address)
		}
		if !slices.Contains(s.Problems, problem) {
			s.Problems = append(s.Problems, problem)
		}
	}
}
