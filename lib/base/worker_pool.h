// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <condition_variable>
#include <deque>
#include <future>
#include <thread>
#include <vector>

namespace gr::chantrack {

/// Threads that start tasks in the order in which they came. A task is given the index of its
/// thread, by which it may keep scratch memory.
class WorkerPool
{
public:
    using Task = std::packaged_task<void(int)>;

    explicit WorkerPool(int threads);
    /// Finishes all tasks first.
    ~WorkerPool();
    WorkerPool(const WorkerPool&) = delete;
    WorkerPool& operator=(const WorkerPool&) = delete;

    void post(Task task);

private:
    void work(int index);
    void stop();

    std::mutex d_mutex;
    std::condition_variable d_changed;
    std::deque<Task> d_tasks;
    bool d_stopping = false;
    std::vector<std::thread> d_threads;
};

} // namespace gr::chantrack
