// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/worker_pool.h"

namespace gr::chantrack {

WorkerPool::WorkerPool(int threads)
{
    try {
        for (int index = 0; index < threads; ++index)
            d_threads.emplace_back(&WorkerPool::work, this, index);
    } catch (...) { // the system has no more threads
        stop();
        throw;
    }
}

WorkerPool::~WorkerPool() { stop(); }

void WorkerPool::stop()
{
    {
        const std::lock_guard lock(d_mutex);
        d_stopping = true;
    }
    d_changed.notify_all();
    for (std::thread& thread : d_threads)
        thread.join();
}

void WorkerPool::post(Task task)
{
    {
        const std::lock_guard lock(d_mutex);
        d_tasks.push_back(std::move(task));
    }
    d_changed.notify_one();
}

void WorkerPool::work(int index)
{
    for (;;) {
        std::unique_lock lock(d_mutex);
        d_changed.wait(lock, [this] { return d_stopping || !d_tasks.empty(); });
        if (d_tasks.empty())
            return;
        Task task = std::move(d_tasks.front());
        d_tasks.pop_front();
        lock.unlock();
        task(index);
    }
}

} // namespace gr::chantrack
