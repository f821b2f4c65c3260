"""The default receiver. It is told neither the load, the noise level nor the scale.

1. Fit the received covariance, to find the signatures in use, their powers and the noise level.
2. Separate them with an MMSE filter, run the LDPC decoder on each, and cancel the likely words.
3. Decode two words together where a signature is strong and yet fails.
4. Feed the other soft symbols back, rebuild the filter, look for more signatures, and repeat.
5. When that stalls, search near the failed decodings by ordered statistics.
6. Decode every word again with all others cancelled, and weigh it against its rivals.
"""

import numpy as np
from scipy.special import expit

from gr_ura.arrays import Complexes, Flags, Floats, Indices
from gr_ura.codes.ldpc import MAX_LLR
from gr_ura.receive.driver import Setup
from gr_ura.receive.frames import FrameResult
from gr_ura.schemes.spreading import detect, pairs, words
from gr_ura.schemes.spreading.estimate import Outputs
from gr_ura.schemes.spreading.frame import Frame
from gr_ura.schemes.spreading.profile import SpreadingCodebook
from gr_ura.schemes.spreading.thresholds import THRESHOLDS


class DefaultAlgorithm:
    def __init__(self, book: SpreadingCodebook, setup: Setup) -> None:
        self._book, self._setup, self._search = book, setup, words.WordSearch(book.code)
        # Compile now: the lone packet of a warm-up would not get this far.
        pairs.decode_pair(self._search, np.ones(book.code.length), 1.0, np.ones(2), attempt=0)

    def __call__(self, samples: Complexes) -> FrameResult:
        frame = Frame(self._book, samples)
        if not frame.is_decodable:
            return frame.result(noise=1.0)
        return _Decoding(frame, self._search, self._setup.effort).run()


class _Decoding:
    def __init__(self, frame: Frame, search: words.WordSearch, effort: float) -> None:
        self._frame, self._code, self._search, self._effort = frame, frame.book.code, search, effort
        self._estimator = detect.fit_covariance(frame)
        # The SNR of each signature's last failure.
        self._paired_at, self._searched_at = np.zeros((2, frame.book.profile.index_count))
        # Below this SNR not even the best code of this rate would work.
        self._min_snr = 2 ** (2 * self._code.data_bits / frame.symbols) - 1

    def run(self) -> FrameResult:
        frame, estimator = self._frame, self._estimator
        lowest, stalled = np.inf, 0
        for number in range(THRESHOLDS.max_rounds):
            if number % THRESHOLDS.rounds_between_scans == 0 or stalled == 1:
                detect.scan(estimator)
            outputs = detect.prune(estimator)
            margin = THRESHOLDS.margin_when_stalled if stalled else THRESHOLDS.margin_to_cancel
            solved = self._decode(outputs, margin)
            solved |= self._decode_pairs(outputs, ~solved, number, stalled > 0)
            if stalled:
                solved |= self._search_near(outputs, ~solved)
            estimator.keep(~solved)
            self._refit()
            progress = solved.any() or estimator.unexplained < THRESHOLDS.progress_ratio * lowest
            lowest, stalled = min(lowest, estimator.unexplained), 0 if progress else stalled + 1
            if stalled == THRESHOLDS.max_stalled_rounds:
                break
        decoded, undecoded = len(frame.index), detect.count_undecoded(frame, estimator.outputs())
        log_odds = self._judge(undecoded)
        return frame.result(estimator.noise, undecoded + decoded - len(log_odds))._replace(
            failed_llrs=self._failed_llrs, error_probability=expit(log_odds)
        )

    def _decode(self, outputs: Outputs, margin: float) -> Flags:
        """Update every track's posterior, and say which tracks gave a word."""
        frame, code, index = self._frame, self._code, outputs.index
        posterior = detect.classify_powers(frame, outputs)
        llrs = self._llrs(outputs, posterior.power)
        beliefs = code.decode(llrs, THRESHOLDS.ldpc_iterations)
        frame.attempts += len(index)
        self._failed_llrs = llrs[~beliefs.valid]
        soft = frame.to_symbol_order(index, np.tanh(beliefs.llrs / 2))
        mean = (posterior.active * np.sqrt(posterior.power))[:, None] * soft
        self._estimator.update_prior(outputs, mean, posterior.active * posterior.power)
        bits = 1 - 2.0 * code.all_variables(beliefs.data)
        return self._accept(outputs, bits, words.margins(code, llrs, bits) > margin)

    def _decode_pairs(self, outputs: Outputs, unsolved: Flags, number: int, stalled: bool) -> Flags:
        frame, solved = self._frame, np.zeros_like(unsolved)
        snr = outputs.power / outputs.variance
        due = unsolved & (snr > THRESHOLDS.pair_snr_ratio * self._min_snr)
        due &= stalled | (snr > THRESHOLDS.pair_retry_snr_ratio * self._paired_at[outputs.index])
        for row in _strongest(snr, due, THRESHOLDS.pairs_per_round):
            index, values, variance = (column[row] for column in outputs)
            self._paired_at[index] = snr[row]
            variance = max(variance, outputs.power[row] / THRESHOLDS.pair_max_snr)
            amplitudes = pairs.fit_amplitudes(values, variance)
            values = frame.to_code_order(index[None], values)[0]
            bits, margin = pairs.decode_pair(self._search, values, variance, amplitudes, number)
            frame.attempts += 2
            if margin > THRESHOLDS.margin_when_stalled:
                solved[row] = frame.cancel(np.full(2, index), bits, amplitudes).any()
        return solved

    def _search_near(self, outputs: Outputs, unsolved: Flags) -> Flags:
        snr, solved = outputs.power / outputs.variance, np.zeros_like(unsolved)
        due = unsolved & (snr > self._min_snr)
        due &= snr > THRESHOLDS.osd_retry_snr_ratio * self._searched_at[outputs.index]
        budget = round(THRESHOLDS.osd_tries_per_stall * self._effort)
        rows = _strongest(snr, due, budget // 2)
        if not len(rows):
            return solved
        self._searched_at[outputs.index[rows]] = snr[rows]
        outputs = outputs.take(rows)
        llrs = self._llrs(outputs, outputs.power)
        found = self._search.candidates(llrs, min(THRESHOLDS.osd_tries, budget // len(rows)))
        self._frame.attempts += len(rows)
        margins = words.margins(self._code, llrs[:, None], found)
        bits = found[np.arange(len(rows)), margins.argmax(axis=1)]
        solved[rows] = self._accept(
            outputs, bits, margins.max(axis=1) > THRESHOLDS.margin_when_stalled
        )
        return solved

    def _refit(self) -> None:
        frame, estimator = self._frame, self._estimator
        estimator.refit()
        frame.refit_amplitudes(estimator.innovation(frame.index)[0])
        estimator.update_error()

    def _judge(self, undecoded: int) -> Floats:
        """Correct the cancelled words, and withdraw those that are more likely wrong than right.

        Returns the log of the odds that each of the others is wrong.
        """
        frame, estimator = self._frame, self._estimator
        if not len(frame.index):
            return np.zeros(0)
        # A track on a word's own signature may be no more than that word's errors.
        estimator.mean[np.isin(estimator.index, frame.index)] = 0
        estimator.update_error()
        innovation = estimator.innovation(frame.index)[0]
        index, bits, amplitude = frame.withdraw()
        signal = amplitude[:, None] * frame.to_symbol_order(index, bits)
        variance = (innovation**2).mean(axis=1) + THRESHOLDS.min_noise
        outputs = Outputs(index, innovation + signal, variance)
        llrs = self._llrs(outputs, np.maximum(amplitude, 0) ** 2)
        # Many failures beside few words suggest a signal that is not ours.
        strangers = (1 + undecoded / len(index)) ** 2
        bits, log_odds = self._search.judge(llrs, bits, strangers)
        log_odds = np.logaddexp(log_odds, self._judge_partners(outputs, signal, bits, log_odds))
        return log_odds[self._accept(outputs, bits, log_odds < 0)]

    def _judge_partners(
        self, outputs: Outputs, signal: Floats, bits: Floats, log_odds: Floats
    ) -> Floats:
        """The log odds that a word is wrong together with another on its signature.

        Each has been judged with the other cancelled, which hides the errors that they share.
        `signal` (words, symbols) is each word's part of its `outputs`.
        """
        index, values, variance = outputs
        shared = np.full(len(index), -np.inf)
        surer, other = np.nonzero(np.triu(index[:, None] == index, 1))
        if not len(surer):
            return shared
        surer, other = np.where(log_odds[surer] < log_odds[other], (surer, other), (other, surer))
        together, both = values[surer] + signal[other], signal[surer] + signal[other]

        # The bits in which both change are a codeword. A swap changes nothing, so one of the bits
        # in which they differ is held.
        llrs = np.zeros((len(surer), self._code.length))
        llrs[:, self._frame.present] = 2 * both * together / variance[surer, None]
        differs = (bits[surer] != bits[other])[:, self._code.punctured :]
        llrs[np.arange(len(surer)), differs.argmax(axis=1)] = MAX_LLR
        both_change = self._search.odds_against(llrs, np.ones_like(bits[surer]))
        np.logaddexp.at(shared, np.append(surer, other), np.tile(both_change, 2))

        # If the other word is wrong, the surer one has to stand with it as noise.
        noise = ((together - signal[surer]) ** 2).mean(axis=1)
        llrs = self._llrs(Outputs(index[surer], together, noise), signal[surer, 0] ** 2)
        alone = self._search.odds_against(llrs, bits[surer])
        np.logaddexp.at(shared, surer, np.minimum(log_odds[other], 0) + np.minimum(alone, 0))
        return shared

    def _llrs(self, outputs: Outputs, power: Floats) -> Floats:
        """2 a r / v for r = a x + noise of variance v, descrambled: (tracks, code_length)."""
        weights = 2 * np.sqrt(power) / outputs.variance
        return self._frame.to_code_order(outputs.index, weights[:, None] * outputs.values)

    def _accept(self, outputs: Outputs, bits: Floats, likely: Flags) -> Flags:
        """Cancel the likely words, and say which were new."""
        frame, (index, values, _) = self._frame, outputs.take(likely)
        amplitude = (values * frame.to_symbol_order(index, bits[likely])).mean(axis=1)
        accepted = likely.copy()
        accepted[likely] = frame.cancel(index, bits[likely], amplitude)
        return accepted


def _strongest(snr: Floats, due: Flags, count: int) -> Indices:
    rows = np.flatnonzero(due)
    return rows[np.argsort(-snr[rows])[:count]]
