package guard

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"strings"
	"testing"
)

func TestCallGivesAPanicAsAnError(t *testing.T) {
	if err := Call(func() { panic("on purpose") }); err == nil || err.Error() != "on purpose" {
		t.Fatalf("got %v", err)
	}
}

func TestEveryGoroutineOfTheAgentIsGuarded(t *testing.T) {
	inPackages, _ := filepath.Glob("../*/*.go")
	atTop, _ := filepath.Glob("../*.go")
	if len(inPackages) == 0 || len(atTop) == 0 {
		t.Fatal("the agent's source is not here")
	}
	positions := token.NewFileSet()
	for _, path := range append(atTop, inPackages...) {
		file, err := parser.ParseFile(positions, path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		if name := file.Name.Name; name == "guard" || name == "agenttest" || strings.HasSuffix(path, "_test.go") {
			continue
		}
		for node := range ast.Preorder(file) {
			_, bare := node.(*ast.GoStmt)
			if call, ok := node.(*ast.SelectorExpr); ok && call.Sel.Name == "AfterFunc" {
				bare = fmt.Sprint(call.X) != "guard"
			}
			if bare {
				t.Errorf("%s: a panic here would end the machine; use Channel.Go, guard.Go or guard.AfterFunc", positions.Position(node.Pos()))
			}
		}
	}
}
