package tree

// Pack gives an ensemble's stored form. It names only the features in use, so that a reader need
// know no others, and gives each one's share of the error that splits removed.
func Pack(members []Member, known []string) (trees []Stored, names []string, importance []float32) {
	var gains [MaxFeatures]float64
	for _, m := range members {
		trees = append(trees, m.store(m.Weight, &gains))
	}
	var total float64
	for _, gain := range gains {
		total += gain
	}
	var index [MaxFeatures]int
	for f, name := range known {
		if gains[f] > 0 {
			index[f] = len(names)
			names, importance = append(names, name), append(importance, float32(gains[f]/total))
		}
	}
	for _, t := range trees {
		for i, f := range t.Features {
			if f != Leaf {
				t.Features[i] = index[f]
			}
		}
	}
	return trees, names, importance
}

// store gives the tree's stored form, and adds each split's weighted gain to gains at its feature.
func (t *Tree) store(weight float64, gains *[MaxFeatures]float64) Stored {
	s := Stored{Weight: weight}
	var visit func(id int32)
	visit = func(id int32) {
		n := t.nodes[id]
		if n.left == 0 {
			s.Features, s.Values = append(s.Features, Leaf), append(s.Values, float32(n.mean))
			return
		}
		f := t.table.features[n.column]
		gains[f] += weight * n.gain
		s.Features, s.Values = append(s.Features, f), append(s.Values, t.table.cuts[n.column][n.bin])
		visit(n.left)
		visit(n.right)
	}
	visit(0)
	return s
}
