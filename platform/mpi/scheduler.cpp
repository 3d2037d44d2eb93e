#include "mpi/scheduler.hpp"

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "messages/interruption.hpp"

namespace dalab::host {
namespace {

using namespace std::chrono_literals;

constexpr auto scheduling = Transport::Topic::scheduling;

/// A message is its content, then a number, and then one of these.
enum Note : std::uint8_t { request, job, no_job, result, stop, done };

Vector note(Note kind, std::size_t number = 0, Vector content = {}) {
  content.insert(content.end(), {static_cast<double>(number), static_cast<double>(kind)});
  return content;
}

Note kind_of(const Vector& message) { return static_cast<Note>(static_cast<int>(message.back())); }
std::size_t number_of(const Vector& message) {
  return static_cast<std::size_t>(message[message.size() - 2]);
}

/// Between a rank's workers and its main thread, which alone may call the transport.
class Mailbox {
 public:
  Mailbox(const JobQueue& queue, std::function<std::optional<std::size_t>()> next)
      : queue_(queue),
        source_{next ? std::move(next) : [this] { return ask(); },
                [this](std::size_t number, Vector values) {
                  post(note(result, number, std::move(values)));
                },
                [this](std::exception_ptr failure) { fail(std::move(failure)); }},
        workers_([this] {
          try {
            queue_.work(source_);
          } catch (...) {
            fail(std::current_exception());
          }
          post(note(done));
        }) {}

  /// What the workers have posted, as soon as there is any.
  std::deque<Vector> collect(std::chrono::microseconds patience) {
    std::unique_lock lock(mutex_);
    changed_.wait_for(lock, patience, [&] { return !outgoing_.empty() || failure_; });
    if (failure_) queue_.abort(failure_);
    return std::exchange(outgoing_, {});
  }

  void answer(std::optional<std::size_t> number) {
    const std::scoped_lock lock(mutex_);
    answers_.push_back(number);
    changed_.notify_all();
  }

 private:
  void post(Vector message) {
    const std::scoped_lock lock(mutex_);
    outgoing_.push_back(std::move(message));
    changed_.notify_all();
  }

  void fail(std::exception_ptr failure) {
    const std::scoped_lock lock(mutex_);
    if (!failure_) failure_ = std::move(failure);
    changed_.notify_all();
  }

  std::optional<std::size_t> ask() {
    post(note(request));
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return !answers_.empty(); });
    const std::optional<std::size_t> number = answers_.front();
    answers_.pop_front();
    return number;
  }

  const JobQueue& queue_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Vector> outgoing_;
  std::deque<std::optional<std::size_t>> answers_;
  std::exception_ptr failure_;
  JobSource source_;
  std::jthread workers_;
};

void lead(Transport& transport, const JobQueue& queue) {
  std::atomic<std::size_t> dealt = 0;
  const auto next = [&]() -> std::optional<std::size_t> {
    const std::size_t number = interruption() == 0 ? dealt++ : queue.jobs;
    return number < queue.jobs ? std::optional(number) : std::nullopt;
  };
  std::vector<bool> is_done(transport.count());
  std::size_t working = transport.count();
  const auto handle = [&](std::size_t from, const Vector& message) {
    const Note kind = kind_of(message);
    if (kind == request) {
      const auto number = next();
      transport.send(from, scheduling, note(number ? job : no_job, number.value_or(0)));
    }
    if (kind == result)
      queue.accept(number_of(message), ConstSpan(message).first(message.size() - 2));
    if (kind == stop) interrupt(static_cast<int>(number_of(message)));
    if (kind != done) return;
    is_done[from] = true;
    --working;
    if (from != 0) transport.send(from, scheduling, note(done));
  };

  Mailbox mailbox(queue, next);
  bool told = false;
  while (working > 0) {
    for (const Vector& message : mailbox.collect(500us)) handle(0, message);
    while (const auto message = transport.poll(scheduling, {}))
      handle(message->from, message->values);
    if (interruption() == 0 || std::exchange(told, true)) continue;
    for (std::size_t rank = 1; rank < transport.count(); ++rank) {
      if (!is_done[rank])
        transport.send(rank, scheduling, note(stop, static_cast<std::size_t>(interruption())));
    }
  }
}

void follow(Transport& transport, const JobQueue& queue) {
  Mailbox mailbox(queue, nullptr);
  std::size_t unanswered = 0;
  for (bool told = false;;) {
    const std::deque<Vector> posted = mailbox.collect(unanswered > 0 ? 50us : 20ms);
    // A run that was broken off has no result, so rank 0 must hear of that before the end.
    if (interruption() != 0 && !std::exchange(told, true))
      transport.send(0, scheduling, note(stop, static_cast<std::size_t>(interruption())));
    for (const Vector& message : posted) {
      transport.send(0, scheduling, message);
      if (kind_of(message) != result) ++unanswered;
      if (kind_of(message) == done) told = true;
    }
    while (const auto message = transport.poll(scheduling, 0)) {
      const Note kind = kind_of(message->values);
      if (kind == done) return;
      if (kind == stop) {
        interrupt(static_cast<int>(number_of(message->values)));
        continue;
      }
      mailbox.answer(kind == job ? std::optional(number_of(message->values)) : std::nullopt);
      --unanswered;
    }
  }
}

}  // namespace

void schedule_jobs(Transport& transport, const JobQueue& queue) {
  transport.rank() == 0 ? lead(transport, queue) : follow(transport, queue);
}

}  // namespace dalab::host
