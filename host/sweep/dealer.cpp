#include "host/sweep/dealer.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "kernels/common/errors.hpp"

namespace scatterloc {
namespace {

constexpr std::size_t gathered_records = 8192;

}  // namespace

Dealer::Dealer(const RunOptions& options, const std::string& config_text, const Backend& backend,
               std::uint64_t batch)
    : options_(options),
      ranks_(options.cluster != nullptr ? options.cluster->size() : 1),
      running_(ranks_ - 1),
      instruction_set_(backend.name() == "cpu" ? backend.description() : ""),
      records_due_(ranks_) {
  for (int rank = 1; rank < ranks_; ++rank) {
    options_.cluster->send(rank, pack(Order{Order::Kind::start, config_text, backend.name()}));
    // A GPU takes seconds to start, in which the first to be ready would take all of a small job.
    if (backend.name() != "cpu") {
      requests_.emplace_back(rank, Portion{batch});
    }
  }
}

std::vector<TrialRecord> Dealer::gather() {
  std::vector<TrialRecord> records;
  for (int count = 1; count < ranks_ && records.size() < gathered_records; ++count) {
    const std::optional<Cluster::Message> message = options_.cluster->receive();
    if (!message) {
      break;
    }
    Report report = unpack_report(message->bytes);
    read(message->sender, report);
    std::ranges::move(report.records, std::back_inserter(records));
  }
  return records;
}

void Dealer::read(int rank, const Report& report) {
  const std::string text = fmt::format("rank {}: {}", rank, report.text);
  running_ -= report.state == Report::State::running ? 0 : 1;
  if (report.state == Report::State::failed) {
    failure_ = std::make_exception_ptr(std::runtime_error(text));
  } else if (report.state == Report::State::no_backend) {
    failure_ = std::make_exception_ptr(BackendUnavailable(text));
  } else if (!report.text.empty() && !instruction_set_.empty() && report.text != instruction_set_) {
    options_.monitor.warn(
        fmt::format("rank {} computes with {} and rank 0 with {}, so the last digits depend on "
                    "which rank ran a "
                    "trial; --isa gives all ranks the same",
                    rank, report.text, std::exchange(instruction_set_, "")));
  }
  records_due_[rank] -= report.records.size();
  if (report.request.least_trials > 0) {
    std::erase_if(requests_, [&](const auto& request) { return request.first == rank; });
    requests_.emplace_back(rank, report.request);
  }
}

void Dealer::deal(WorkQueue& queue) {
  for (auto request = requests_.begin(); request != requests_.end() && !queue.empty();) {
    const int rank = request->first;
    Portion portion = queue.fair_part_of(request->second);
    // The last portions wait for ranks that have nothing in hand.
    if (records_due_[rank] > 0 && queue.trial_count() <= portion.least_trials * ranks_) {
      ++request;
      continue;
    }
    Order order;
    while (portion.least_trials > 0 && !queue.empty()) {
      const WorkItem& item = order.items.emplace_back(*queue.take(portion));
      portion.least_trials -= std::min(portion.least_trials, item.trials.size());
      portion.most_trials -= std::min(portion.most_trials, item.trials.size());
      records_due_[rank] += item.record_count();
    }
    options_.cluster->send(rank, pack(std::move(order)));
    request = requests_.erase(request);
  }
}

void Dealer::stop() {
  for (int rank = 1; rank < ranks_; ++rank) {
    options_.cluster->send(rank, pack(Order{Order::Kind::stop}));
  }
}

}  // namespace scatterloc
