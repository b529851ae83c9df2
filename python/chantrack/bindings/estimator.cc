// SPDX-License-Identifier: GPL-3.0-or-later
// Calls a user's estimator in Python, from whichever thread runs the receiver.

#include "bindings.h"

#include <gnuradio/chantrack/estimator.h>
#include <gnuradio/chantrack/track.h>

#include <atomic>
#include <chrono>
#include <thread>

using namespace gr::chantrack;

namespace {

/// A thread that asks for the GIL while Python shuts down is killed, and takes the process with
/// it. So at exit the gate closes to all other threads, once those inside have left.
class Gate
{
public:
    Gate() { ++s_inside; }
    Gate(const Gate&) = delete;
    Gate& operator=(const Gate&) = delete;
    ~Gate() { --s_inside; }

    static bool open()
    {
        const std::thread::id closer = s_closer;
        return closer == std::thread::id() ||
               (closer == std::this_thread::get_id() && Py_IsInitialized() != 0);
    }

    static void close()
    {
        using namespace std::chrono_literals;
        constexpr auto patience = 2s; // for an estimator that never returns
        s_closer = std::this_thread::get_id();
        const py::gil_scoped_release release;
        for (auto waited = 0ms; s_inside > 0 && waited < patience; waited += 1ms)
            std::this_thread::sleep_for(1ms);
    }

private:
    static inline std::atomic<int> s_inside{0};
    static inline std::atomic<std::thread::id> s_closer{};
};

/// An exception leaves as plain text, since it may be caught where there is no GIL.
template <typename Call>
void in_python(const Call& call)
{
    const Gate gate;
    if (!Gate::open())
        throw std::runtime_error("Python is exiting, and the flowgraph was not stopped");
    const py::gil_scoped_acquire acquire;
    try {
        call();
    } catch (const py::error_already_set& error) {
        throw std::runtime_error(py::str(error.value()));
    }
}

/// A Python object that any thread may drop.
class Held
{
public:
    explicit Held(py::object object) : d_object(object.release()) {}
    Held(const Held&) = delete;
    Held& operator=(const Held&) = delete;
    ~Held()
    {
        const Gate gate;
        if (Gate::open()) {
            const PyGILState_STATE state = PyGILState_Ensure();
            d_object.dec_ref();
            PyGILState_Release(state);
        }
    }

    py::object operator[](const char* name) const { return d_object.attr(name); }

private:
    py::handle d_object;
};

class PythonEstimator final : public Estimator
{
public:
    explicit PythonEstimator(py::object runner) : d_runner(std::move(runner)) {}

    void start(const Link& link) override
    {
        in_python([&] {
            d_runner["start"](link.fft_len, link.cp_len, link.samp_rate, copied(link.carriers));
        });
    }

    void update(const Symbol& symbol, gr_complex* channel, gr_complex* prediction) override
    {
        in_python([&] {
            const Array<gr_complex> rows = d_runner["update"](
                copied(symbol.samples), copied(symbol.received), copied(symbol.sent),
                copied(symbol.known), symbol.training, symbol.noise_var);
            const auto count = static_cast<py::ssize_t>(symbol.received.size());
            if (rows.size() != 2 * count)
                throw std::logic_error("the runner must give a channel and a prediction");
            std::copy_n(rows.data(), count, channel);
            std::copy_n(rows.data() + count, count, prediction);
        });
    }

private:
    Held d_runner;
};

class PythonFactory final : public EstimatorFactory
{
public:
    explicit PythonFactory(py::object make) : d_make(std::move(make)) {}

    std::unique_ptr<Estimator> make() const override
    {
        std::unique_ptr<Estimator> made;
        in_python([&] { made = std::make_unique<PythonEstimator>(d_make["__call__"]()); });
        return made;
    }

private:
    Held d_make;
};

} // namespace

void bind_estimator(py::module_& module)
{
    module.def("set_own_estimator", [](TrackerConfig& config, py::object make_runner) {
        config.estimator = "own";
        config.own = std::make_shared<PythonFactory>(std::move(make_runner));
    });
    py::module_::import("atexit").attr("register")(py::cpp_function(&Gate::close));
}
