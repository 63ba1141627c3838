package vet

// This file follows the operations that call a function or start an object.

func (t *trace) call(p position) {
	f, o := p.caller, p.op()
	registers := func(numbers []int) (cells []*cell) {
		for _, r := range numbers {
			cells = append(cells, f.register(r))
		}
		return cells
	}
	args := registers(o.Args)
	switch o.Kind {
	case opCall:
		t.callValue(p, args)
	case opForeign:
		t.callBack(p, args)
	case opLoop:
		t.callBack(p, args[1:])
	case opModel:
		for _, build := range args[1].at(opClosure) {
			t.enter(p, build, build.to.op.Name, []*cell{new(cell), args[0]})
		}
	case opStart:
		for _, h := range args[0].holds {
			if h.to.op.Kind == opClosure {
				t.enter(p, h.pointer, h.to.op.Name, args[1:])
			}
		}
	}
}

func (t *trace) callValue(p position, args []*cell) {
	o, known := p.op(), false
	returns := func(g *frame) {
		if known = true; g != nil && o.Dst != 0 {
			t.copy(p.caller.register(o.Dst), "", g.register(resultRegister), "")
		}
	}
	if o.Name != "" {
		for _, box := range args[0].at(opBox) {
			returns(t.enter(p, box, box.to.op.Methods[o.Name], args))
		}
		return
	}
	for _, closure := range args[0].at(opClosure) {
		returns(t.enter(p, closure, closure.to.op.Name, args[1:]))
	}
	// An iterator of the standard library's has the container that it was made from.
	if !known && len(args[0].at(opAlloc)) > 0 {
		t.callBack(p, args)
	}
}

// callBack calls each function among the arguments in a loop, with the elements of the others.
func (t *trace) callBack(p position, args []*cell) {
	for _, arg := range args {
		for _, closure := range arg.at(opClosure) {
			g := t.frameOf(p, closure, closure.to.op.Name, true)
			if g == nil {
				continue
			}
			if g.counter == nil {
				g.counter = &cell{op: &op{Kind: opCounter}, frame: g, loops: g.loops}
			}
			for i := range g.Params {
				param := g.register(firstParam + i)
				t.add(param, "", pointer{to: g.counter, scope: len(g.loops)})
				for _, container := range args[0].at(opAlloc) {
					for _, elements := range []string{"[]", "{}"} {
						t.load(param, "", pointer{container.to, container.path + elements, g.counter, container.scope, container.constant})
					}
				}
			}
		}
	}
}

func (t *trace) enter(p position, code pointer, name string, args []*cell) *frame {
	g := t.frameOf(p, code, name, p.op().Many)
	for i := 0; g != nil && i < min(len(args), g.Params); i++ {
		t.copy(g.register(firstParam+i), "", args[i], "")
	}
	return g
}

// frameOf returns the frame for a call, with the variables that it captures, or nil if its
// source is not known.
func (t *trace) frameOf(p position, code pointer, name string, repeated bool) *frame {
	key := callee{p.at, name, code.to}
	g := p.caller.callees[key]
	if g == nil {
		if g = t.newFrame(p, t.code[name], repeated); g == nil {
			return nil
		}
		p.caller.callees[key] = g
	}
	for i := range g.Captured {
		variable := code
		variable.path = part(i)
		t.load(g.register(firstParam+g.Params+i), "", variable)
	}
	if g.IsMethodValue && g.object != nil && g.object.first == g {
		g.object.receiver = g.register(firstParam + g.Params).at(opAlloc)
	}
	return g
}

func (t *trace) newFrame(p position, code *function, repeated bool) *frame {
	f, o := p.caller, p.op()
	for earlier := f; earlier != nil; earlier = earlier.caller {
		if earlier.function == code {
			if earlier.object != nil && (o.Kind == opStart || earlier.object != f.object) {
				earlier.object.restarts = true
			}
			return earlier
		}
	}
	if code == nil || len(t.frames) >= maxFrames {
		return nil
	}
	g := &frame{function: code, position: p, depth: f.depth + 1, loops: p.around(), phase: f.phase, object: f.object, model: f.model}
	if repeated {
		g.loops = append(g.loops, loop{f, -1 - p.at})
	}
	switch {
	case o.Kind == opModel:
		g.phase, g.model = building, g
	case o.Kind == opStart && o.Handler:
		g.phase, g.object = handling, &object{first: g}
	case o.Kind == opStart:
		g.phase, g.object = running, &object{first: g}
	}
	t.open(g)
	return g
}
