# The Picard iteration (Mariet and Sra 2015), for Julia.
#
# Try it with:   dppbench fit examples/baskets.csv --solver examples/languages/picard.jl --tol 1e-4

using LinearAlgebra

function learn(subsets, initial, options, callback)
    step = Float64(get(options, "step", 1))
    L = initial
    while true
        Z = zero(L)
        for Y in subsets
            Z[Y, Y] += inv(L[Y, Y])
        end
        delta = Z / length(subsets) - inv(I + L)
        L += step * L * delta * L
        L = (L + L') / 2
        callback(L) || return L
    end
end
