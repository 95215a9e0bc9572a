function L = picard(subsets, L, options, callback)
% The Picard iteration (Mariet and Sra 2015), for Octave or MATLAB.
%
% Try it with:   dppbench fit examples/baskets.csv --solver examples/languages/picard.m --tol 1e-4

step = 1;
if isfield(options, 'step')
    step = options.step;
end
N = size(L, 1);
goes_on = true;
while goes_on
    Z = zeros(N);
    for k = 1:numel(subsets)
        Y = subsets{k};
        Z(Y, Y) = Z(Y, Y) + inv(L(Y, Y));
    end
    delta = Z / numel(subsets) - inv(eye(N) + L);
    L = L + step * L * delta * L;
    L = (L + L') / 2;
    goes_on = callback(L);
end
end
