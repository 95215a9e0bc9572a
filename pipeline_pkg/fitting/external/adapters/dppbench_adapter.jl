# Run a solver in Julia for dppbench. Only the standard library is used.
module DppbenchAdapter

using LinearAlgebra: BLAS
import Random

const LOADED, READY, ITERATE, RESULT, ERROR = 0:4
const NULL, BOOLEAN, INTEGER, NUMBER, TEXT, INTEGERS, NUMBERS = 0:6

"The two pipes to dppbench, and the solver's clock. It is also the solver's callback."
mutable struct Pipes <: Function
    requests::IOStream
    replies::IOStream
    wall::Float64
    cpu::Float64
end

wall_time() = time_ns() / 1e9
cpu_time() = ccall(:clock, Clong, ()) / 1e6

"Return the next array. Exit if dppbench has closed the pipe."
function receive(pipes)
    eof(pipes.requests) && exit()
    count = Int(read(pipes.requests, Float64))
    return read!(pipes.requests, Vector{Float64}(undef, count))
end

function receive_option(pipes)
    kind, value = receive(pipes)[1], receive(pipes)
    kind == NULL && return nothing
    kind == BOOLEAN && return value[1] == 1
    kind == INTEGER && return Int(value[1])
    kind == TEXT && return String(UInt8.(value))
    kind == INTEGERS && return Int.(value)
    return kind == NUMBER ? value[1] : value
end

function send(pipes, header::Vector{Float64}, values::Array{Float64})
    flush(stdout)
    flush(stderr)
    write(pipes.replies, Float64(length(header)), header, Float64(length(values)), values)
    flush(pipes.replies)
end

send_text(pipes, kind, text) = send(pipes, Float64[kind, 0, 0, 0, 0], Float64.(codeunits(text)))

"Stop the clock, and send a kernel."
function send_kernel(pipes, kind, kernel)
    seconds, cpu_seconds = wall_time() - pipes.wall, cpu_time() - pipes.cpu
    kernel isa AbstractMatrix{<:Real} || error("the kernel must be a matrix of real numbers")
    header = Float64[kind, seconds, cpu_seconds, size(kernel, 1), eltype(kernel) == Float32]
    send(pipes, header, Matrix{Float64}(kernel))
end

"Return whether the solver should go on, and start the clock."
function wait_for_answer(pipes)
    goes_on = receive(pipes)[1] == 1
    pipes.cpu, pipes.wall = cpu_time(), wall_time()
    return goes_on
end

function (pipes::Pipes)(kernel)
    send_kernel(pipes, ITERATE, kernel)
    return wait_for_answer(pipes)
end

"Receive one problem, and run the solver on it."
function solve(pipes, learn)
    seed, n_items, n_options = Int.(receive(pipes))
    sizes, items = Int.(receive(pipes)), Int.(receive(pipes)) .+ 1
    subsets = [items[stop-count+1:stop] for (count, stop) in zip(sizes, cumsum(sizes))]
    initial = reshape(receive(pipes), n_items, n_items)
    options = Dict{String,Any}()
    for _ in 1:n_options
        name = String(UInt8.(receive(pipes)))
        options[name] = receive_option(pipes)
    end
    Random.seed!(seed)
    # If the warm-up failed, this still compiles whatever can be inferred.
    precompile(learn, typeof.((subsets, initial, options, pipes)))
    send_text(pipes, READY, "")
    wait_for_answer(pipes)
    send_kernel(pipes, RESULT, learn(subsets, initial, options, pipes))
end

"Send the error's message, with the innermost line that it passed in the solver's folder."
function send_error(pipes, failure, backtrace, folder)
    showerror(stderr, failure, backtrace)
    println(stderr)
    is_own(file) = startswith(file, folder) && file != @__FILE__
    frames = filter(frame -> is_own(string(frame.file)), stacktrace(backtrace))
    place = isempty(frames) ? "" : " ($(basename(string(frames[1].file))), line $(frames[1].line))"
    send_text(pipes, ERROR, sprint(showerror, failure) * place)
end

function main()
    folder, solver = ENV["DPPBENCH_PIPES"], ENV["DPPBENCH_SOLVER"]
    requests = open(joinpath(folder, "requests"), "r")
    pipes = Pipes(requests, open(joinpath(folder, "replies"), "w"), 0, 0)
    learn = try
        Base.include(Main, solver)
        Core.eval(Main, :learn)
    catch failure
        return send_error(pipes, failure, catch_backtrace(), dirname(solver))
    end
    libraries = [basename(library.libname) for library in BLAS.get_config().loaded_libs]
    send_text(pipes, LOADED, "Julia $VERSION\n" * join(libraries, ", "))
    while true  # An error in the warm-up must not end the process.
        try
            Base.invokelatest(solve, pipes, learn)
        catch failure
            send_error(pipes, failure, catch_backtrace(), dirname(solver))
        end
    end
end

end

DppbenchAdapter.main()
