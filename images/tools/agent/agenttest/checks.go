package agenttest

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"
)

func Equal[T any](t testing.TB, got, wanted T) {
	t.Helper()
	if !reflect.DeepEqual(got, wanted) {
		t.Fatalf("got %+v, and wanted %+v", got, wanted)
	}
}

func Await[T any](t testing.TB, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(patience):
		t.Fatal("nothing came")
	}
	return value
}

// Seed gives a fuzz test its examples, and damaged copies of them that are the same in every run.
// So a plain `go test` tries hundreds of inputs, and a failure can be repeated.
func Seed(f *testing.F, examples ...[]byte) {
	const damagedCopies = 500
	random := rand.New(rand.NewPCG(1, 2))
	pick := func() []byte { return examples[random.IntN(len(examples))] }
	for _, example := range examples {
		f.Add(example)
	}
	for range damagedCopies {
		input := slices.Clone(pick())
		for edits := 1 + random.IntN(3); edits > 0 && len(input) > 0; edits-- {
			at := random.IntN(len(input))
			switch random.IntN(5) {
			case 0:
				input[at] = byte(random.Uint32())
			case 1:
				input[at]--
			case 2:
				input = slices.Delete(input, at, at+1)
			case 3:
				input = input[:at]
			case 4:
				other := pick()
				input = append(input[:at], other[random.IntN(len(other)):]...)
			}
		}
		f.Add(input)
	}
}
